//! Joins the parts into a running centre, and stops them in an order that loses nothing.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio::task::{JoinHandle, JoinSet};
use tokio_util::sync::CancellationToken;

use super::settings::Lock;
use super::{Fatal, Network, Ports, Storage};
use crate::devices;
use crate::domain::account::Actor;
use crate::gateway::{self, Port, ftp};
use crate::service::alarms::patrol;
use crate::service::history::summariser;
use crate::service::ingest::moving;
use crate::service::notices::courier;
use crate::service::reports::bulletin;
use crate::service::rework;
use crate::service::serial_servers;
use crate::service::{Centre, Clock, backups, cluster, office, retention};
use crate::web::{self, Route, Site};

/// How long links and requests get to finish. With ingest's last effort it stays within Docker's usual ten seconds.
const GRACE: Duration = Duration::from_secs(5);
/// For links that are not yet known, browsers and the database.
const SPARE_FILES: u64 = 3_000;

pub struct Server {
    pub http: SocketAddr,
    pub devices: Vec<SocketAddr>,
    pub ftp: SocketAddr,
    pub routes: Vec<Route>,
    pub(super) centre: Arc<Centre>,
    stop: CancellationToken,
    drained: CancellationToken,
    /// Each gives its name when it ends.
    tasks: JoinSet<&'static str>,
    ingest: JoinHandle<usize>,
    _lock: Option<Lock>,
}

fn cannot_listen(host: IpAddr, port: u16, flag: &str, error: io::Error) -> Fatal {
    Fatal(match error.kind() {
        io::ErrorKind::AddrInUse => {
            format!("port {port} is already in use; stop what uses it, or choose another with {flag}.")
        }
        _ => format!("cannot listen on {} ({error}); check --bind and {flag}.", SocketAddr::new(host, port)),
    })
}

/// Each station's link is an open file.
fn raise_file_limit(stations: usize) {
    let needed = stations as u64 + SPARE_FILES;
    match rlimit::increase_nofile_limit(u64::MAX) {
        Ok(limit) if limit < needed => tracing::warn!(
            "only {limit} files may be open, and {needed} are needed; raise the hard limit (ulimit -n, or LimitNOFILE)"
        ),
        Ok(_) => {}
        Err(error) => tracing::warn!("the limit on open files could not be raised: {error}"),
    }
}

fn url_of(http: SocketAddr) -> String {
    if http.ip().is_unspecified() { format!("http://localhost:{}", http.port()) } else { format!("http://{http}") }
}

/// What only one of the servers on a database does.
async fn lead(centre: Arc<Centre>, backup_folder: PathBuf, term: CancellationToken) {
    let mut jobs = JoinSet::new();
    jobs.spawn(patrol::run(centre.clone(), term.clone()));
    jobs.spawn(courier::run(centre.clone(), term.clone()));
    jobs.spawn(serial_servers::follow_up(centre.clone(), term.clone()));
    jobs.spawn(rework::run(centre.clone(), term.clone()));
    jobs.spawn(bulletin::run(centre.clone(), term.clone()));
    jobs.spawn(summariser::run(centre.clone(), term.clone()));
    jobs.spawn(retention::run(centre.clone(), term.clone()));
    jobs.spawn(backups::run(centre, backup_folder, term));
    // A panic in one is a panic here.
    jobs.join_all().await;
}

impl Server {
    pub async fn start(storage: &Storage, network: &Network, clock: Clock) -> Result<Self, Fatal> {
        let (host, http_port) = (network.bind, network.ports.http_port);
        let listener = gateway::listen(SocketAddr::new(host, http_port));
        let listener = listener.map_err(|error| cannot_listen(host, http_port, "--http-port", error))?;
        let mut ports: Vec<Port> = Vec::new();
        for &number in &network.ports.device_port {
            if ports.iter().all(|port| port.address.port() != number) {
                ports.push(
                    Port::bind(host, number)
                        .await
                        .map_err(|error| cannot_listen(host, number, "--device-port", error))?,
                );
            }
        }
        let (http, devices): (_, Vec<_>) = (listener.local_addr()?, ports.iter().map(|port| port.address).collect());

        let Ports { ftp_port, ftp_passive_ports, ftp_public_address, .. } = network.ports.clone();
        let ftp_listener = ftp::Listener::bind(host, ftp_port);
        let ftp_listener = ftp_listener.map_err(|error| cannot_listen(host, ftp_port, "--ftp-port", error))?;
        let ftp = ftp_listener.address;
        let public_address = ftp_public_address.filter(|address| !address.is_empty());
        let passive = ftp::Passive { ports: ftp_passive_ports, public_address };

        let lock = storage.lock()?;
        backups::clear_leftovers(&storage.data_dir);
        let (centre, queue) = Centre::open(storage.open().await?, clock).await?;
        centre.use_secret_keys(storage.secret_keys()).await;
        if let Some(zone) = network.time_zone {
            office::update(&centre, &Actor::console(), json!({"time_zone": zone.name()})).await?;
        }
        raise_file_limit(centre.directory().count());
        centre.serve_at(
            url_of(http),
            gateway::Reach { loopback_only: network.loopback_only, drivers: devices::drivers() },
        );
        let membership = cluster::join(centre.clone(), url_of(http)).await?;
        let (stop, drained) = (CancellationToken::new(), CancellationToken::new());
        let device_ports = devices.iter().map(SocketAddr::port).collect();
        let (router, routes) = web::router(Site {
            centre: centre.clone(),
            device_ports,
            ftp_port: ftp.port(),
            proxies: network.trusted_proxy.clone(),
            stop: stop.clone(),
        });

        let mut tasks = JoinSet::new();
        let mut spawn = |name, work: std::pin::Pin<Box<dyn Future<Output = ()> + Send>>| {
            tasks.spawn(async move {
                work.await;
                name
            });
        };
        spawn("the gateway", Box::pin(gateway::start(centre.clone(), devices::drivers(), ports, stop.clone()).await?));
        spawn("the FTP server", Box::pin(ftp::serve(centre.clone(), ftp_listener, passive, stop.clone())));
        spawn("the web server", Box::pin(web::serve(listener, router, stop.clone())));
        spawn("moving recent samples", Box::pin(moving::run(centre.clone(), stop.clone())));
        spawn("upkeep", Box::pin(centre.clone().keep_up(stop.clone())));
        spawn("keeping in touch with other servers", Box::pin(membership.keep(stop.clone())));
        let folder = storage.backup_folder();
        spawn(
            "the leader's work",
            Box::pin(cluster::while_leading(centre.clone(), stop.clone(), move |centre, term| {
                lead(centre, folder.clone(), term)
            })),
        );
        let ingest = tokio::spawn(queue.run(centre.clone(), stop.clone(), drained.clone()));
        Ok(Self { http, devices, ftp, routes, centre, stop, drained, tasks, ingest, _lock: lock })
    }

    /// Where a browser on this machine finds the pages.
    pub fn url(&self) -> String {
        url_of(self.http)
    }

    pub(super) fn banner(&self) -> String {
        let ports: Vec<_> = self.devices.iter().map(|address| address.port().to_string()).collect();
        let (url, ports, ftp) = (self.url(), ports.join(" or "), self.ftp.port());
        format!("Gaugehouse is at {url}\nDevices dial port {ports} (TCP or UDP)\nCameras upload to port {ftp} (FTP)")
    }

    /// A part that dies takes the process with it, rather than leave it half alive.
    pub async fn run_until(mut self, signal: impl Future<Output = ()>) -> Result<(), Fatal> {
        let dead = tokio::select! {
            () = signal => None,
            Some(ended) = self.tasks.join_next() => Some(ended.unwrap_or("a part of the centre")),
            _ = &mut self.ingest => return Err(Fatal("ingest stopped unexpectedly.".to_owned())),
        };
        self.stop.cancel();
        _ = tokio::time::timeout(GRACE, async { while self.tasks.join_next().await.is_some() {} }).await;
        self.tasks.shutdown().await;
        self.drained.cancel();
        let lost = self.ingest.await?;
        _ = tokio::time::timeout(Duration::from_secs(1), self.centre.close()).await;
        match (dead, lost) {
            (Some(name), _) => Err(Fatal(format!("{name} stopped unexpectedly."))),
            (None, 0) => Ok(()),
            (None, lost) => Err(Fatal(format!("stopped, but {lost} readings could not be stored; the log says why."))),
        }
    }

    /// Looks now for the alarms and the bulletin that time brings, as though the centre had been running for long.
    pub async fn patrol(&self) -> Result<(), Fatal> {
        bulletin::mail_if_due(&self.centre).await?;
        Ok(patrol::catch_up(&self.centre).await?)
    }

    /// Deletes what is too old now, instead of within some minutes.
    pub async fn prune(&self) -> Result<(), Fatal> {
        Ok(retention::catch_up(&self.centre).await?)
    }

    /// Makes the scheduled backup now, if it is due.
    pub async fn back_up(&self, storage: &Storage) -> Result<(), Fatal> {
        Ok(backups::make_if_due(&self.centre, &storage.backup_folder()).await?)
    }

    /// Brings the summaries up to date now, instead of within a few seconds.
    pub async fn summarise(&self) -> Result<(), Fatal> {
        Ok(summariser::catch_up(&self.centre).await?)
    }
}
