//! The real binary, on a SQLite database of the benchmark's own.

use std::fmt::Write;
use std::process::Stdio;

use sqlx::{AssertSqlSafe, Connection, SqliteConnection};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use crate::Result;

pub const STATIONS: usize = 3_000;
/// The first of the seven days that have rain.
pub const FIRST_DAY: &str = "2025-07-01";
const FIRST_HOUR: i64 = 486_480;

pub struct Office {
    folder: TempDir,
    token: String,
}

pub struct Centre {
    process: Child,
    _output: Lines<BufReader<ChildStdout>>,
    client: reqwest::Client,
    pub address: String,
    pub token: String,
}

/// A list of this many stations, each with a level and a rain gauge.
pub fn station_list(first: usize, count: usize) -> Result<String> {
    let mut list = String::from("code,name\n");
    for code in first..first + count {
        writeln!(list, "S{code},Station {code}")?;
    }
    Ok(list)
}

impl Office {
    /// Has `STATIONS` stations, each with a week of hourly rain at a second of its own.
    pub async fn new() -> Result<Self> {
        let mut office = Self { folder: tempfile::tempdir()?, token: String::new() };
        let output = office.command("token add bench --role admin").output().await?;
        office.token = String::from_utf8(output.stdout)?.trim().to_owned();
        let centre = office.serve().await?;
        centre.post("/api/v1/station-imports", station_list(1, STATIONS)?).send().await?.error_for_status()?;
        centre.stop().await?;

        let fill = format!(
            "WITH RECURSIVE hours (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM hours WHERE n < 191) \
             INSERT INTO samples (hour, channel_id, offset_ms, value, status) \
             SELECT {FIRST_HOUR} + n, id, station_id * 1000, (id + n) % 7 * 0.5, 0 FROM hours, channels WHERE key = 'rain'; \
             INSERT INTO sample_days (channel_id, day, summarised) SELECT DISTINCT channel_id, hour / 24, FALSE FROM samples"
        );
        let url = format!("sqlite:{}", office.folder.path().join("gaugehouse.db").display());
        sqlx::raw_sql(AssertSqlSafe(fill)).execute(&mut SqliteConnection::connect(&url).await?).await?;
        Ok(office)
    }

    fn command(&self, arguments: &str) -> Command {
        let binary = std::env::var("GAUGEHOUSE_BINARY").unwrap_or(env!("CARGO_BIN_EXE_gaugehouse").to_owned());
        let mut command = Command::new(binary);
        command.arg("--data-dir").arg(self.folder.path()).args(["--log-level", "error"]).args(arguments.split(' '));
        command.stdout(Stdio::piped()).kill_on_drop(true);
        command
    }

    pub async fn serve(&self) -> Result<Centre> {
        let flags = "serve --bind 127.0.0.1 --http-port 0 --device-port 0 --ftp-port 0 --trusted-proxy 127.0.0.1";
        let mut process = self.command(flags).spawn()?;
        let mut output = BufReader::new(process.stdout.take().ok_or("no output")?).lines();
        let banner = output.next_line().await?.ok_or("the centre did not start")?;
        let address = banner.split_once("http://").ok_or("the centre named no address")?.1.to_owned();
        let client = reqwest::Client::builder().no_proxy().tcp_user_timeout(None).build()?;
        Ok(Centre { process, _output: output, client, address, token: self.token.clone() })
    }
}

impl Centre {
    pub fn get(&self, path: &str) -> reqwest::RequestBuilder {
        self.client.get(format!("http://{}{path}", self.address)).bearer_auth(&self.token)
    }

    pub fn post(&self, path: &str, body: String) -> reqwest::RequestBuilder {
        self.client.post(format!("http://{}{path}", self.address)).bearer_auth(&self.token).body(body)
    }

    /// The most that has been resident since it started.
    pub fn peak_megabytes(&self) -> Result<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id().ok_or("it has ended")?))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no peak")?;
        Ok(line.trim().trim_end_matches(" kB").parse::<u64>()? * 1_024 / 1_000_000)
    }

    pub async fn stop(mut self) -> Result<()> {
        Ok(self.process.kill().await?)
    }
}
