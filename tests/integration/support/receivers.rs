//! Things that notices are sent to, on loopback.

use std::process::Stdio;
use std::sync::{Arc, Mutex};

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use super::{PATIENCE, until};

#[derive(Clone, Debug)]
pub struct Received {
    pub uri: String,
    pub headers: HeaderMap,
    pub body: String,
    /// Whether it was answered with a success.
    pub was_taken: bool,
}

impl Received {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }
}

/// A status and a body.
type Reply = (u16, String);

/// An HTTP server that keeps what it gets. Its answer can be changed; with the status 0 it never answers.
pub struct Hook {
    pub url: String,
    state: Arc<Mutex<(Vec<Received>, Reply)>>,
}

impl Hook {
    pub async fn start(status: u16, body: &str) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let hook = Self { url: format!("http://{}", listener.local_addr().unwrap()), state: Arc::default() };
        hook.answer(status, body);
        let state = hook.state.clone();
        let take = async move |request: Request| {
            let (parts, body) = request.into_parts();
            let body = String::from_utf8(axum::body::to_bytes(body, 1 << 20).await.unwrap().into()).unwrap();
            let (status, answer) = state.lock().unwrap().1.clone();
            let was_taken = (200..300).contains(&status);
            state.lock().unwrap().0.push(Received {
                uri: parts.uri.to_string(),
                headers: parts.headers,
                body,
                was_taken,
            });
            match StatusCode::from_u16(status) {
                Ok(status) => (status, [("location", "/elsewhere")], answer),
                Err(_) => std::future::pending().await,
            }
        };
        tokio::spawn(
            axum::serve(
                listener,
                axum::Router::new().fallback(move |request| {
                    let take = take.clone();
                    async move { take(request).await }
                }),
            )
            .into_future(),
        );
        hook
    }

    pub fn answer(&self, status: u16, body: &str) {
        self.state.lock().unwrap().1 = (status, body.to_owned());
    }

    /// All that it has got, once that is at least `count`.
    pub async fn got(&self, count: usize) -> Vec<Received> {
        until(async || self.state.lock().unwrap().0.clone(), |all| all.len() >= count).await
    }
}

/// A server in Python, with a certificate from `openssl`.
pub struct TlsServer {
    pub port: u16,
    pub authority: String,
    lines: Lines<BufReader<ChildStdout>>,
    _child: Child,
}

impl TlsServer {
    /// Debian's `python3-aiosmtpd`. It takes only `li` with the password `secret word`.
    pub async fn mail(security: &str) -> Self {
        Self::of(include_str!("mail_server.py"), security, "ca.pem").await
    }

    /// It tells each tile's address, and the page that asked for it.
    pub async fn tiles() -> Self {
        Self::of(include_str!("tile_server.py"), "", "cert.pem").await
    }

    async fn of(script: &str, argument: &str, authority: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new("/usr/bin/python3");
        command.args(["-c", script, argument]).current_dir(folder.path());
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let mut server = Self { port: 0, authority: String::new(), lines, _child: child };
        server.port = server.next().await.as_u64().unwrap() as u16;
        server.authority = std::fs::read_to_string(folder.path().join(authority)).unwrap();
        server
    }

    /// The next thing that it got, as Python's own parser reads it.
    pub async fn next(&mut self) -> Value {
        let line = tokio::time::timeout(PATIENCE, self.lines.next_line()).await.unwrap().unwrap();
        serde_json::from_str(&line.expect("python3-aiosmtpd and openssl must be installed")).unwrap()
    }
}
