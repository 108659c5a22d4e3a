//! A UDP socket that answers from the address that was spoken to.
//!
//! A socket that is bound to every address of its host otherwise sends from whichever one the route prefers. A modem
//! or a NAT drops such an answer, since it comes from a stranger.

use std::io;
use std::net::{IpAddr, SocketAddr};

use tokio::net::UdpSocket;

/// The two ends of a datagram that came in.
#[derive(Clone, Copy)]
pub struct Ends {
    pub peer: SocketAddr,
    /// `None` where the system does not tell.
    pub own: Option<IpAddr>,
}

pub struct Datagram {
    pub length: usize,
    pub ends: Ends,
}

pub struct Socket(UdpSocket);

impl Socket {
    pub async fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address).await?;
        system::report_destinations(&socket)?;
        Ok(Self(socket))
    }

    pub async fn receive(&self, buffer: &mut [u8]) -> io::Result<Datagram> {
        system::receive(&self.0, buffer).await
    }

    pub async fn answer(&self, bytes: &[u8], ends: Ends) -> io::Result<()> {
        // The host may have lost that address since, and then any other is worth a try.
        if let Some(own) = ends.own
            && system::send_from(&self.0, bytes, own, ends.peer).await.is_ok()
        {
            return Ok(());
        }
        self.0.send_to(bytes, ends.peer).await.map(drop)
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::io::{self, IoSlice, IoSliceMut};
    use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
    use std::os::fd::AsRawFd;

    use nix::libc::{in_addr, in_pktinfo, in6_addr, in6_pktinfo};
    use nix::sys::socket::{self, ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, sockopt};
    use tokio::io::Interest;
    use tokio::net::UdpSocket;

    use super::{Datagram, Ends};

    pub fn report_destinations(udp: &UdpSocket) -> io::Result<()> {
        // An IPv6 socket takes IPv4 datagrams too.
        socket::setsockopt(udp, sockopt::Ipv4PacketInfo, &true)?;
        if udp.local_addr()?.is_ipv6() {
            socket::setsockopt(udp, sockopt::Ipv6RecvPacketInfo, &true)?;
        }
        Ok(())
    }

    /// The address to answer from. For an IPv4 broadcast, the system names that of the interface.
    fn own_address(message: ControlMessageOwned) -> Option<IpAddr> {
        match message {
            ControlMessageOwned::Ipv4PacketInfo(info) => {
                Some(Ipv4Addr::from(info.ipi_spec_dst.s_addr.to_ne_bytes()).into())
            }
            ControlMessageOwned::Ipv6PacketInfo(info) => {
                let address = Ipv6Addr::from(info.ipi6_addr.s6_addr);
                if address.is_multicast() || address.to_ipv4_mapped().is_some() { None } else { Some(address.into()) }
            }
            _ => None,
        }
    }

    fn peer_address(address: SockaddrStorage) -> Option<SocketAddr> {
        let v4 = address.as_sockaddr_in().map(|v4| SocketAddr::V4((*v4).into()));
        let v6 = address.as_sockaddr_in6().map(|v6| SocketAddr::V6((*v6).into()));
        v4.or(v6)
    }

    pub async fn receive(udp: &UdpSocket, buffer: &mut [u8]) -> io::Result<Datagram> {
        let mut control = nix::cmsg_space!(in_pktinfo, in6_pktinfo);
        let read = || {
            let mut parts = [IoSliceMut::new(buffer)];
            let message = socket::recvmsg(udp.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty())?;
            let peer = message.address.and_then(peer_address).ok_or(io::ErrorKind::InvalidData)?;
            let own = message.cmsgs().into_iter().flatten().find_map(own_address);
            Ok(Datagram { length: message.bytes, ends: Ends { peer, own } })
        };
        udp.async_io(Interest::READABLE, read).await
    }

    pub async fn send_from(udp: &UdpSocket, bytes: &[u8], own: IpAddr, peer: SocketAddr) -> io::Result<()> {
        let send = |source: ControlMessage| {
            let peer = SockaddrStorage::from(peer);
            socket::sendmsg(udp.as_raw_fd(), &[IoSlice::new(bytes)], &[source], MsgFlags::empty(), Some(&peer))?;
            Ok(())
        };
        // With no interface named, the route still chooses the way out.
        let write = || match own {
            IpAddr::V4(own) => send(ControlMessage::Ipv4PacketInfo(&in_pktinfo {
                ipi_ifindex: 0,
                ipi_spec_dst: in_addr { s_addr: u32::from_ne_bytes(own.octets()) },
                ipi_addr: in_addr { s_addr: 0 },
            })),
            IpAddr::V6(own) => send(ControlMessage::Ipv6PacketInfo(&in6_pktinfo {
                ipi6_ifindex: 0,
                ipi6_addr: in6_addr { s6_addr: own.octets() },
            })),
        };
        udp.async_io(Interest::WRITABLE, write).await
    }
}

/// Other systems choose the address themselves.
#[cfg(not(target_os = "linux"))]
mod system {
    use std::io;
    use std::net::{IpAddr, SocketAddr};

    use tokio::net::UdpSocket;

    use super::{Datagram, Ends};

    pub fn report_destinations(_: &UdpSocket) -> io::Result<()> {
        Ok(())
    }

    pub async fn receive(udp: &UdpSocket, buffer: &mut [u8]) -> io::Result<Datagram> {
        let (length, peer) = udp.recv_from(buffer).await?;
        Ok(Datagram { length, ends: Ends { peer, own: None } })
    }

    pub async fn send_from(_: &UdpSocket, _: &[u8], _: IpAddr, _: SocketAddr) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
