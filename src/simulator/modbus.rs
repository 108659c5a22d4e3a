//! Serving any simulated unit's registers to whoever asks.

use std::io;
use std::net::SocketAddr;
use std::sync::Mutex;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::REDIAL_PAUSE;
use crate::domain::device::register::Block;
use crate::domain::time::Timestamp;
use crate::protocol::framer::{Framer, Grammar, Parse, Piece};
use crate::protocol::modbus::{Reply, Request};
use crate::service::{Clock, lock};

/// Both RTU and Modbus TCP, which cannot be taken for one another.
pub struct Requests;

impl Grammar for Requests {
    type Frame = Request;

    fn parse(&self, bytes: &[u8]) -> Parse<Request> {
        Request::parse(bytes).or(Request::parse_tcp(bytes))
    }

    fn is_certain(_: &Request) -> bool {
        true
    }
}

pub trait Answers {
    /// `None` for a request to some other unit.
    fn answer(&mut self, request: &Request, now: Timestamp) -> Option<Reply>;
}

/// The part of a table that a read asks for.
pub fn read(Block { table, start, count }: Block, words: &[u16]) -> Option<Reply> {
    let words = words.get(usize::from(start)..usize::from(start) + usize::from(count))?;
    Some(if table.holds_bits() {
        Reply::Bits(words.iter().map(|word| *word != 0).collect())
    } else {
        Reply::Registers(words.to_vec())
    })
}

/// Until the peer closes.
pub async fn serve_one(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    unit: &Mutex<impl Answers>,
    clock: &Clock,
) -> io::Result<()> {
    let (mut framer, mut buffer) = (Framer::default(), [0; 256]);
    while let length @ 1.. = stream.read(&mut buffer).await? {
        framer.push(&buffer[..length]);
        while let Some((piece, _)) = framer.next(&Requests, true) {
            let Piece::Frame(request) = piece else { continue };
            let reply = lock(unit).answer(&request, clock.time());
            stream.write_all(&reply.map(|reply| reply.encode(&request)).unwrap_or_default()).await?;
        }
    }
    Ok(())
}

/// Until the future is dropped.
pub async fn serve(listener: TcpListener, unit: impl Answers, clock: Clock) {
    let unit = Mutex::new(unit);
    let mut links = FuturesUnordered::new();
    loop {
        tokio::select! {
            Ok((stream, _)) = listener.accept() => links.push(serve_one(stream, &unit, &clock)),
            Some(_) = links.next() => {}
            else => return,
        }
    }
}

/// Behind a modem that dials the centre with this login, again and again, until the future is dropped.
pub async fn dial(centre: SocketAddr, login: String, unit: impl Answers, clock: Clock) {
    let unit = Mutex::new(unit);
    loop {
        if let Ok(mut stream) = TcpStream::connect(centre).await
            && stream.write_all(login.as_bytes()).await.is_ok()
        {
            _ = serve_one(stream, &unit, &clock).await;
        }
        tokio::time::sleep(REDIAL_PAUSE).await;
    }
}
