//! Opens a connection to a mail server, and logs in.
//!
//! Chinese servers word their refusals in GBK, and lettre reads only UTF-8. So their replies are converted before it
//! sees them. That must happen inside the encryption, which is why TLS is started here and not by lettre.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, AsyncTokioStream};
use lettre::transport::smtp::extension::ClientId;
use rustls_platform_verifier::Verifier;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, ReadBuf};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, crypto};

use crate::domain::notice::destination::{DestinationSpec, MailSecurity};

pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// No line of a reply, and no reply before TLS, may be longer.
const MAX_REPLY: usize = 16 << 10;
/// A server does not greet again after STARTTLS, and lettre waits for a greeting.
const GREETING: &[u8] = b"220 ready\r\n";

pub async fn connect(spec: &DestinationSpec) -> Outcome<AsyncSmtpConnection> {
    let host = spec.host.as_deref().unwrap_or_default();
    let security = spec.security.unwrap_or_default();
    let usual_port = match security {
        MailSecurity::StartTls => 587,
        MailSecurity::Tls => 465,
        MailSecurity::None => 25,
    };
    let socket = TcpStream::connect((host, spec.port.unwrap_or(usual_port))).await?;
    let peer = socket.peer_addr()?;
    let name = ClientId::default();
    let stream: Box<dyn AsyncTokioStream> = match security {
        MailSecurity::None => Box::new(Converting::new(socket, peer, b"")),
        MailSecurity::Tls => Box::new(Converting::new(encrypt(socket, spec).await?, peer, b"")),
        MailSecurity::StartTls => {
            let socket = ask_for_tls(socket, &name).await?;
            Box::new(Converting::new(encrypt(socket, spec).await?, peer, GREETING))
        }
    };
    let mut connection = AsyncSmtpConnection::connect_with_transport(stream, &name).await?;
    if let Some((user, password)) = spec.username.clone().zip(spec.password.clone()) {
        connection.auth(DEFAULT_MECHANISMS, &Credentials::new(user, password)).await?;
    }
    Ok(connection)
}

/// Whatever else the server has sent in clear is dropped with the buffer, so it cannot pass for an encrypted reply.
async fn ask_for_tls(socket: TcpStream, name: &ClientId) -> Outcome<TcpStream> {
    let mut server = BufReader::new(socket);
    expect_success(&mut server).await?;
    server.write_all(format!("EHLO {name}\r\n").as_bytes()).await?;
    expect_success(&mut server).await?;
    server.write_all(b"STARTTLS\r\n").await?;
    expect_success(&mut server).await.map_err(|error| format!("the server refused STARTTLS: {error}"))?;
    Ok(server.into_inner())
}

async fn expect_success(server: &mut BufReader<TcpStream>) -> Outcome<()> {
    let mut reply = server.take(MAX_REPLY as u64);
    loop {
        let mut line = Vec::new();
        reply.read_until(b'\n', &mut line).await?;
        match line.as_slice() {
            [] => return Err("the mail server's reply broke off".into()),
            [_, _, _, b'-', ..] => {}
            [b'2', ..] => return Ok(()),
            _ => return Err(as_text(&line).trim().into()),
        }
    }
}

async fn encrypt(socket: TcpStream, spec: &DestinationSpec) -> Outcome<TlsStream<TcpStream>> {
    let provider = Arc::new(crypto::aws_lc_rs::default_provider());
    let pem = spec.certificate.as_deref().unwrap_or_default();
    let own_authorities = CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>()?;
    let verifier = Verifier::new_with_extra_roots(own_authorities, provider.clone())?;
    // rustls calls any verifier but its own "dangerous". This one makes the operating system's usual checks.
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth();
    let server = ServerName::try_from(spec.host.clone().unwrap_or_default())?;
    Ok(TlsConnector::from(Arc::new(config)).connect(server, socket).await?)
}

fn as_text(line: &[u8]) -> String {
    match str::from_utf8(line) {
        Ok(text) => text.to_owned(),
        Err(_) => encoding_rs::GB18030.decode_without_bom_handling(line).0.into_owned(),
    }
}

/// A stream whose incoming lines are all UTF-8.
#[derive(Debug)]
struct Converting<S> {
    inner: S,
    peer: SocketAddr,
    /// The start of a line that has not ended yet.
    partial: Vec<u8>,
    converted: Vec<u8>,
}

impl<S> Converting<S> {
    fn new(inner: S, peer: SocketAddr, first: &[u8]) -> Self {
        Self { inner, peer, partial: Vec::new(), converted: first.to_vec() }
    }

    fn take_in(&mut self, bytes: &[u8]) -> io::Result<()> {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.partial.extend(piece);
            if self.partial.len() > MAX_REPLY {
                return Err(io::Error::other("the mail server's reply is too long"));
            }
            if piece.ends_with(b"\n") {
                self.converted.extend(as_text(&std::mem::take(&mut self.partial)).as_bytes());
            }
        }
        Ok(())
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Converting<S> {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, output: &mut ReadBuf) -> Poll<io::Result<()>> {
        while self.converted.is_empty() {
            let mut bytes = [0; 1_024];
            let mut input = ReadBuf::new(&mut bytes);
            ready!(Pin::new(&mut self.inner).poll_read(context, &mut input))?;
            if input.filled().is_empty() {
                return Poll::Ready(Ok(()));
            }
            self.take_in(input.filled())?;
        }
        let count = self.converted.len().min(output.remaining());
        output.put_slice(self.converted.drain(..count).as_slice());
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Converting<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_shutdown(context)
    }
}

impl<S: AsyncRead + AsyncWrite + Send + Sync + Unpin + std::fmt::Debug> AsyncTokioStream for Converting<S> {
    fn peer_addr(&self) -> io::Result<SocketAddr> {
        Ok(self.peer)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn replies_convert_however_they_are_cut(size in 1..40usize) {
            let gbk = encoding_rs::GBK.encode("550-用户不存在\r\n").0;
            let reply = [&gbk, "550 邮箱已满\r\n".as_bytes()].concat();
            let mut stream = Converting::new((), ([127, 0, 0, 1], 25).into(), b"");
            for chunk in reply.chunks(size) {
                stream.take_in(chunk).unwrap();
            }
            prop_assert_eq!(String::from_utf8(stream.converted).unwrap(), "550-用户不存在\r\n550 邮箱已满\r\n");
        }
    }
}
