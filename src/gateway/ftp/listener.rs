//! Listens for cameras, with a socket for each family of addresses.
//!
//! An IPv6 socket would take IPv4 callers too, under mapped addresses. The FTP library then refuses `PASV`, and takes
//! the data link of `PORT` for a stranger's.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use crate::gateway::{FREE_PORT_TRIES, tcp};

pub struct Listener {
    pub address: SocketAddr,
    first: TcpListener,
    /// For IPv4, when `first` is for all of IPv6.
    second: Option<TcpListener>,
}

impl Listener {
    pub fn bind(host: IpAddr, port: u16) -> io::Result<Self> {
        if host != Ipv6Addr::UNSPECIFIED {
            let first = tcp::listen(SocketAddr::new(host.to_canonical(), port))?;
            return Ok(Self { address: first.local_addr()?, first, second: None });
        }
        let mut tries = if port == 0 { FREE_PORT_TRIES } else { 1 };
        loop {
            let socket = TcpSocket::new_v6()?;
            SockRef::from(&socket).set_only_v6(true)?;
            let first = tcp::listen_with(socket, SocketAddr::new(host, port))?;
            let address = first.local_addr()?;
            tries -= 1;
            match tcp::listen((Ipv4Addr::UNSPECIFIED, address.port()).into()) {
                Ok(second) => return Ok(Self { address, first, second: Some(second) }),
                Err(error) if tries == 0 => return Err(error),
                Err(_) => {}
            }
        }
    }

    pub(super) async fn accept(&self) -> io::Result<(TcpStream, SocketAddr)> {
        let Some(second) = &self.second else { return self.first.accept().await };
        tokio::select! {
            accepted = self.first.accept() => accepted,
            accepted = second.accept() => accepted,
        }
    }
}
