//! A proxy between the browser and the centre, which counts what passes and can fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use crate::support::browser::Browser;
use crate::support::{Http, TestApp};

#[derive(Clone, Copy)]
pub enum Mode {
    Passing,
    /// Holds back each form for a second.
    Slow,
    /// Hangs up on every request.
    Cut,
    /// Answers by itself each request whose path starts with `path`.
    Answering {
        path: &'static str,
        status: u16,
        body: &'static str,
    },
}

#[derive(Default)]
struct Counts {
    streams: AtomicUsize,
    posts: AtomicUsize,
}

pub struct Proxy {
    port: u16,
    mode: watch::Sender<Mode>,
    counts: Arc<Counts>,
    _task: AbortOnDropHandle<()>,
}

impl Proxy {
    pub async fn before(app: &TestApp) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let centre = app.url.trim_start_matches("http://").to_owned();
        let mode = watch::Sender::new(Mode::Passing);
        let counts = Arc::<Counts>::default();
        let task = tokio::spawn(accept(listener, centre, mode.clone(), counts.clone()));
        Self { port, mode, counts, _task: AbortOnDropHandle::new(task) }
    }

    /// Signed in, by plain HTTP and a name that is not loopback's, as in an office. That is no secure context.
    pub async fn browser(&self) -> Browser {
        let site = Http::new("http://gauges.test".to_owned());
        Browser::start(&site, Some(self.port)).await.sign_in("li").await
    }

    /// Also ends the streams of events that are open.
    pub fn set(&self, mode: Mode) {
        self.mode.send_replace(mode);
    }

    /// How many streams of events are open.
    pub fn streams(&self) -> usize {
        self.counts.streams.load(Ordering::SeqCst)
    }

    pub fn posts(&self) -> usize {
        self.counts.posts.load(Ordering::SeqCst)
    }
}

async fn accept(listener: TcpListener, centre: String, mode: watch::Sender<Mode>, counts: Arc<Counts>) {
    while let Ok((browser, _)) = listener.accept().await {
        let server = TcpStream::connect(&centre).await.unwrap();
        let mut link = Link { browser, server, mode: mode.subscribe(), counts: counts.clone(), is_stream: false };
        tokio::spawn(async move {
            while let Ok(true) = link.pass_some().await {}
            if link.is_stream {
                link.counts.streams.fetch_sub(1, Ordering::SeqCst);
            }
        });
    }
}

struct Link {
    browser: TcpStream,
    server: TcpStream,
    mode: watch::Receiver<Mode>,
    counts: Arc<Counts>,
    is_stream: bool,
}

impl Link {
    /// Says whether the link stays open.
    async fn pass_some(&mut self) -> std::io::Result<bool> {
        let mut request = Vec::with_capacity(1 << 16);
        let mut answer = Vec::with_capacity(1 << 16);
        tokio::select! {
            read = self.browser.read_buf(&mut request) => Ok(read? > 0 && self.pass_request(&request).await?),
            read = self.server.read_buf(&mut answer) => {
                self.browser.write_all(&answer).await?;
                Ok(read? > 0)
            }
            _ = self.mode.changed(), if self.is_stream => Ok(false),
        }
    }

    async fn pass_request(&mut self, request: &[u8]) -> std::io::Result<bool> {
        let text = String::from_utf8_lossy(request);
        let target = text.split(' ').nth(1).unwrap_or_default();
        let is_post = text.starts_with("POST ");
        if is_post {
            self.counts.posts.fetch_add(1, Ordering::SeqCst);
        }
        let mode = *self.mode.borrow_and_update();
        match mode {
            Mode::Cut => return Ok(false),
            Mode::Slow if is_post => tokio::time::sleep(Duration::from_secs(1)).await,
            Mode::Answering { path, status, body } if target.starts_with(path) => {
                let length = body.len();
                let headers = format!("Content-Type: text/html\r\nContent-Length: {length}\r\nConnection: close");
                self.browser
                    .write_all(format!("HTTP/1.1 {status} Proxy\r\n{headers}\r\n\r\n{body}").as_bytes())
                    .await?;
                return Ok(false);
            }
            _ => {}
        }
        if target == "/events" {
            self.is_stream = true;
            self.counts.streams.fetch_add(1, Ordering::SeqCst);
        }
        self.server.write_all(request).await?;
        Ok(true)
    }
}
