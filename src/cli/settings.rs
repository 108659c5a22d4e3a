//! The flags that say where data is kept and which ports are served.

use std::fs::{File, TryLockError};
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use chrono_tz::Tz;
use clap::Args;
use ipnet::IpNet;

use super::Fatal;
use crate::domain::device::dial_in::parse_network;
use crate::domain::time::parse_zone;
use crate::locale::Language;
use crate::service::notices::secrets::SecretKeys;
use crate::store::Database;

const FILE: &str = "gaugehouse.db";

#[derive(Args, Clone)]
pub struct Storage {
    /// The folder for the SQLite database
    #[arg(long, env = "GAUGEHOUSE_DATA_DIR", default_value = "./data", global = true, value_name = "FOLDER")]
    pub data_dir: PathBuf,
    /// postgres://USER:PASSWORD@HOST/DATABASE, or sqlite:FILE [default: SQLite in the data folder]
    #[arg(long, env = "GAUGEHOUSE_DATABASE_URL", hide_env_values = true, global = true, value_name = "URL")]
    pub database_url: Option<String>,
    /// A file that holds the database URL, such as a Docker secret
    #[arg(long, env = "GAUGEHOUSE_DATABASE_URL_FILE", global = true, value_name = "FILE")]
    pub database_url_file: Option<PathBuf>,
    /// The folder for scheduled backups [default: backups, in the data folder]
    #[arg(long, env = "GAUGEHOUSE_BACKUP_DIR", global = true, value_name = "FOLDER")]
    pub backup_dir: Option<PathBuf>,
    /// A file with the key that encrypts destinations' passwords and URLs [default: they are stored in clear]
    #[arg(long, env = "GAUGEHOUSE_SECRET_KEY_FILE", global = true, value_name = "FILE")]
    pub secret_key_file: Option<PathBuf>,
}

#[derive(Args, Clone)]
pub struct Network {
    /// The address to listen on
    #[arg(long, env = "GAUGEHOUSE_BIND", default_value = "0.0.0.0", value_name = "ADDRESS")]
    pub bind: IpAddr,
    #[command(flatten)]
    pub ports: Ports,
    /// The office's IANA zone, such as Asia/Shanghai [default: asked for at set-up]
    #[arg(long, env = "GAUGEHOUSE_TIME_ZONE", value_parser = zone, value_name = "ZONE")]
    pub time_zone: Option<Tz>,
    /// The address or network of a reverse proxy whose X-Forwarded-For is believed; repeat it for more
    #[arg(long, env = "GAUGEHOUSE_TRUSTED_PROXY", value_delimiter = ',', value_parser = network, value_name = "NETWORK")]
    pub trusted_proxy: Vec<IpNet>,
    /// Keeps searches for serial servers on this machine.
    #[arg(skip)]
    pub loopback_only: bool,
}

#[derive(Args, Clone)]
pub struct Ports {
    /// The port for pages and the API
    #[arg(long, env = "GAUGEHOUSE_HTTP_PORT", default_value = "8080", value_name = "PORT")]
    pub http_port: u16,
    /// A port that devices dial, by TCP or UDP; repeat it for more
    #[arg(
        long,
        env = "GAUGEHOUSE_DEVICE_PORT",
        default_value = "7010,12001",
        value_delimiter = ',',
        value_name = "PORT"
    )]
    pub device_port: Vec<u16>,
    /// The port to which cameras upload pictures
    #[arg(long, env = "GAUGEHOUSE_FTP_PORT", default_value = "2121", value_name = "PORT")]
    pub ftp_port: u16,
    /// The ports for passive FTP transfers
    #[arg(long, env = "GAUGEHOUSE_FTP_PASSIVE_PORTS", default_value = "2122-2153", value_parser = port_range, value_name = "FIRST-LAST")]
    pub ftp_passive_ports: RangeInclusive<u16>,
    /// The IPv4 address or name that cameras know this server by, if NAT or Docker hides its own
    #[arg(long, env = "GAUGEHOUSE_FTP_PUBLIC_ADDRESS", value_name = "ADDRESS")]
    pub ftp_public_address: Option<String>,
}

fn port_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let ends = text.split_once('-').and_then(|(first, last)| first.parse().ok().zip(last.parse().ok()));
    ends.filter(|(first, last)| 0 < *first && first < last)
        .map(|(first, last)| first..=last)
        .ok_or("give a range such as 2122-2153")
}

fn network(text: &str) -> Result<IpNet, String> {
    parse_network(text).map_err(|refusal| refusal.message(Language::English))
}

pub fn zone(name: &str) -> Result<Tz, String> {
    parse_zone(name).map_err(|refusal| refusal.message(Language::English))
}

/// A hold on a SQLite file, which ends when this is dropped.
pub(super) struct Lock(File);

impl Drop for Lock {
    /// Closing the file is not enough: a child process that is being started holds a copy of it for a moment.
    fn drop(&mut self) {
        _ = self.0.unlock();
    }
}

impl Storage {
    pub fn in_folder(data_dir: PathBuf) -> Self {
        Self { data_dir, database_url: None, database_url_file: None, backup_dir: None, secret_key_file: None }
    }

    pub(super) fn backup_folder(&self) -> PathBuf {
        self.backup_dir.clone().unwrap_or_else(|| self.data_dir.join("backups"))
    }

    pub(super) fn secret_keys(&self) -> SecretKeys {
        let Some(file) = &self.secret_key_file else { return SecretKeys::default() };
        match std::fs::read_to_string(file) {
            Ok(text) => SecretKeys::parse(&text),
            Err(error) => SecretKeys::unusable(format!("cannot read {}: {error}", file.display())),
        }
    }

    fn url(&self) -> Result<Option<String>, Fatal> {
        let Some(file) = &self.database_url_file else {
            return Ok(self.database_url.clone().filter(|url| !url.is_empty()));
        };
        let url = std::fs::read_to_string(file)
            .map_err(|error| Fatal(format!("cannot read {}: {error}.", file.display())))?;
        Ok(Some(url.trim().to_owned()))
    }

    fn unwritable(&self, error: std::io::Error) -> Fatal {
        Fatal(format!(
            "cannot write to the data folder {} ({error}); choose another with --data-dir.",
            self.data_dir.display()
        ))
    }

    /// Makes the data folder if need be, for its owner alone, and opens a file in it.
    pub(super) fn touch(&self, name: &str) -> Result<File, Fatal> {
        let mut folder = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        let file = folder.recursive(true).create(&self.data_dir).and_then(|()| File::create(self.data_dir.join(name)));
        file.map_err(|error| self.unwritable(error))
    }

    /// Keeps a second server off the same SQLite file for as long as the lock is held.
    pub(super) fn lock(&self) -> Result<Option<Lock>, Fatal> {
        let (folder, file) = match self.url()? {
            None => (self.data_dir.clone(), self.touch(&format!("{FILE}.lock"))?),
            Some(url) => {
                let Some(path) =
                    url.strip_prefix("sqlite:").and_then(|rest| rest.trim_start_matches("//").split('?').next())
                else {
                    return Ok(None);
                };
                // Opening the database will say what is wrong with its folder.
                let Ok(file) = File::create(format!("{path}.lock")) else { return Ok(None) };
                (PathBuf::from(path).with_file_name(""), file)
            }
        };
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                Err(Fatal(format!("another Gaugehouse is already serving the data folder {}.", folder.display())))
            }
            // Some network file systems have no locks.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Some(Lock(file))),
        }
    }

    /// A mistyped folder must not give the backup of a new, empty database.
    pub(super) async fn open_existing(&self) -> Result<Database, Fatal> {
        if self.url()?.is_none() && !self.data_dir.join(FILE).exists() {
            return Err(Fatal(format!(
                "there is no database in {}; name its folder with --data-dir.",
                self.data_dir.display()
            )));
        }
        self.open().await
    }

    pub(super) async fn open(&self) -> Result<Database, Fatal> {
        // A URL may hold a password, so it is never repeated.
        let (name, opened) = match self.url()? {
            Some(url) => ("that --database-url names".to_owned(), Database::open_url(&url).await),
            None => {
                self.touch("lock")?;
                let path = self.data_dir.join(FILE);
                (path.display().to_string(), Database::open_file(&path).await)
            }
        };
        opened.map_err(|error| Fatal(format!("cannot open the database {name}: {error}.")))
    }
}
