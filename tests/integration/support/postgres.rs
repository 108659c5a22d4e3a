//! A Postgres server of one test's own, which it may stop.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::database::Place;

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub fn is_root() -> bool {
    Command::new("id").arg("-u").output().unwrap().stdout == b"0\n"
}

pub struct Postgres {
    folder: TempDir,
    pub port: u16,
}

impl Postgres {
    fn unmade() -> Self {
        let this = Self { folder: tempfile::tempdir().unwrap(), port: free_port() };
        // It refuses to run as root.
        assert!(
            !is_root() || Command::new("chown").arg("postgres").arg(this.folder.path()).status().unwrap().success()
        );
        this
    }

    pub fn new() -> Self {
        let this = Self::unmade();
        assert!(this.run("initdb", &["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]));
        this.start();
        this
    }

    /// A copy that this server waits for at each commit.
    pub fn standby(&self) -> Self {
        let standby = Self::unmade();
        assert!(Command::new("chmod").arg("700").arg(standby.folder.path()).status().unwrap().success());
        let source = self.place().url.unwrap();
        assert!(standby.run("pg_basebackup", &["-d", &source, "-R", "--checkpoint=fast", "--no-sync"]));
        standby.start();
        std::fs::write(self.folder.path().join("postgresql.auto.conf"), "synchronous_standby_names = '*'").unwrap();
        assert!(self.run("pg_ctl", &["reload"]));
        standby
    }

    pub fn promote(&self) {
        assert!(self.run("pg_ctl", &["-w", "promote"]));
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    fn run(&self, program: &str, arguments: &[&str]) -> bool {
        let versions = std::fs::read_dir("/usr/lib/postgresql").expect("Debian's postgresql must be installed");
        let program: PathBuf = versions
            .map(|entry| entry.unwrap().path().join("bin").join(program))
            .filter(|path| path.exists())
            .max()
            .unwrap();
        let mut command = Command::new("env");
        command.args(if is_root() { &["runuser", "-u", "postgres", "--"][..] } else { &[] });
        command
            .arg(program)
            .arg("-D")
            .arg(self.folder.path())
            .args(arguments)
            .current_dir("/")
            .stdout(Stdio::null())
            .status()
            .unwrap()
            .success()
    }

    pub fn start(&self) {
        let folder = self.folder.path().display();
        let options = format!("-p {} -k {folder} -c listen_addresses=127.0.0.1", self.port);
        assert!(self.run("pg_ctl", &["-w", "-l", &format!("{folder}/log"), "-o", &options, "start"]));
    }

    /// As in a power cut.
    pub fn stop(&self) -> bool {
        self.run("pg_ctl", &["-w", "-m", "immediate", "stop"])
    }

    pub fn place(&self) -> Place {
        Place {
            folder: tempfile::tempdir().unwrap(),
            url: Some(format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)),
        }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}
