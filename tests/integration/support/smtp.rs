//! A mail server of the plainest kind, for what aiosmtpd will not do: answer in GBK, and count its connections.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

use super::until;

#[derive(Clone, Debug, Default)]
pub struct Inbox {
    pub connections: usize,
    /// The recipient of each mail that it took.
    pub taken: Vec<String>,
    /// It closes a connection after this many mails.
    pub mails_per_connection: Option<usize>,
    pub is_busy: bool,
}

/// It refuses every address that starts with `gone`.
pub struct PlainMailServer {
    port: u16,
    pub inbox: Arc<Mutex<Inbox>>,
}

async fn converse(socket: TcpStream, inbox: Arc<Mutex<Inbox>>) -> std::io::Result<()> {
    let (reading, mut writing) = socket.into_split();
    let mut lines = BufReader::new(reading).lines();
    inbox.lock().unwrap().connections += 1;
    let Inbox { is_busy, mails_per_connection, .. } = inbox.lock().unwrap().clone();
    if is_busy {
        return writing.write_all(b"421 too many connections\r\n").await;
    }
    writing.write_all(b"220 mail\r\n").await?;
    let mut recipient = String::new();
    let mut mails = 0;
    while let Some(line) = lines.next_line().await? {
        let reply = match line.split([' ', ':']).next().unwrap_or_default() {
            "MAIL" if Some(mails) == mails_per_connection => return writing.write_all(b"421 enough\r\n").await,
            "RCPT" if line.contains("<gone") => "550 用户不存在",
            "RCPT" => {
                recipient = line.split(['<', '>']).nth(1).unwrap().to_owned();
                "250 OK"
            }
            "DATA" => {
                writing.write_all(b"354 go on\r\n").await?;
                while lines.next_line().await?.is_some_and(|line| line != ".") {}
                inbox.lock().unwrap().taken.push(recipient.clone());
                mails += 1;
                "250 已收到"
            }
            _ => "250 OK",
        };
        writing.write_all(&encoding_rs::GBK.encode(&format!("{reply}\r\n")).0).await?;
    }
    Ok(())
}

impl PlainMailServer {
    pub async fn start(inbox: Inbox) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), inbox: Arc::new(Mutex::new(inbox)) };
        let inbox = server.inbox.clone();
        tokio::spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(converse(socket, inbox.clone()));
            }
        });
        server
    }

    pub fn destination(&self, to: &[impl AsRef<str>]) -> Value {
        let to: Vec<_> = to.iter().map(AsRef::as_ref).collect();
        json!({
            "name": "值班", "kind": "email", "host": "127.0.0.1", "port": self.port, "security": "none",
            "from": "centre@example.org", "to": to,
        })
    }

    /// As it is once it has taken this many mails.
    pub async fn took(&self, count: usize) -> Inbox {
        until(async || self.inbox.lock().unwrap().clone(), |inbox| inbox.taken.len() >= count).await
    }
}
