//! A TCP proxy before Postgres that can fall silent, as one does in a failover.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

/// What becomes of the COMMIT at which the proxy falls silent.
#[derive(Clone, Copy, PartialEq)]
pub enum Commit {
    Lost,
    Delivered,
}

#[derive(Default)]
struct State {
    /// Links that were opened in an earlier era pass nothing, and are never closed.
    era: u32,
    trap: Option<Commit>,
    /// New links are silent too.
    down: bool,
}

pub struct Proxy {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
    _tasks: JoinSet<()>,
}

fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

impl Proxy {
    pub async fn before(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        let mut tasks = JoinSet::new();
        tasks.spawn(async move {
            let mut links = JoinSet::new();
            while let Ok((client, _)) = listener.accept().await {
                let server = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
                links.spawn(relay(client, server, shared.clone()));
            }
        });
        Self { address, state, _tasks: tasks }
    }

    /// Every open link falls silent at the next COMMIT of a transaction that has written [`BAIT`].
    pub fn trap(&self, commit: Commit) {
        self.state.lock().unwrap().trap = Some(commit);
    }

    pub fn has_sprung(&self) -> bool {
        self.state.lock().unwrap().era > 0
    }

    pub fn set_down(&self, down: bool) {
        let mut state = self.state.lock().unwrap();
        state.era += 1;
        state.down = down;
    }
}

/// The level whose sample springs the trap.
const BAIT: f64 = 161.0;

async fn relay(mut client: TcpStream, mut server: TcpStream, state: Arc<Mutex<State>>) {
    client.set_nodelay(true).unwrap();
    server.set_nodelay(true).unwrap();
    let born = state.lock().unwrap().era;
    let mut upward = vec![0; 1 << 16];
    let mut downward = vec![0; 1 << 16];
    let mut has_bait = false;
    loop {
        let (length, is_upward) = tokio::select! {
            read = client.read(&mut upward) => (read.unwrap_or(0), true),
            read = server.read(&mut downward) => (read.unwrap_or(0), false),
        };
        let is_silent = {
            let state = state.lock().unwrap();
            state.down || state.era != born
        };
        if is_silent {
            return std::future::pending().await;
        }
        if length == 0 {
            return;
        }
        if !is_upward {
            _ = client.write_all(&downward[..length]).await;
            continue;
        }
        let bytes = &upward[..length];
        has_bait |= holds(bytes, &BAIT.to_be_bytes());
        if holds(bytes, b"COMMIT") && std::mem::take(&mut has_bait) && spring(&state) == Some(Commit::Lost) {
            continue;
        }
        _ = server.write_all(bytes).await;
    }
}

fn spring(state: &Mutex<State>) -> Option<Commit> {
    let mut state = state.lock().unwrap();
    let commit = state.trap.take()?;
    state.era += 1;
    Some(commit)
}
