//! The demo: a real centre on a throw-away database, with a simulated catchment dialling in.

mod catchment;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use crate::domain::time::Timestamp;
use crate::service::serial_servers;
use crate::simulator::{modbus, zlan};
use clap::Args;
use serde_json::json;
use std::time::Duration;
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use self::catchment::{Quirk, Site};
use super::settings::Ports;
use super::simulate::Lifetime;
use super::{Fatal, Network, Server, Storage, say};
use crate::domain::account::{Actor, Role};
use crate::domain::device::dial_in::{Caller, Transport};
use crate::domain::reading::Reading;
use crate::domain::refusal::Refusals;
use crate::domain::sample::Origin;
use crate::domain::station::StationSpec;
use crate::service::accounts::{self, tokens, users};
use crate::service::alarms::rules;
use crate::service::ingest::{Heard, News};
use crate::service::switchboard::LinkRegistration;
use crate::service::{Centre, Clock, layers, office, ratings, stations};

const USER: &str = "demo";

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    ports: Ports,
    #[command(flatten)]
    lifetime: Lifetime,
}

pub async fn run(Options { ports, lifetime }: Options) -> Result<(), Fatal> {
    let (end, clock) = (lifetime.end()?, Clock::system());
    let folder = tempfile::Builder::new().prefix("gaugehouse-demo-").tempdir();
    let folder = folder.map_err(|error| Fatal(format!("cannot make a temporary folder for the demo: {error}.")))?;
    let network = Network {
        bind: Ipv4Addr::LOCALHOST.into(),
        ports,
        time_zone: None,
        trusted_proxy: Vec::new(),
        loopback_only: true,
    };
    let server = Server::start(&Storage::in_folder(folder.path().to_owned()), &network, clock.clone()).await?;
    let (centre, actor) = (&server.centre, Actor::console());
    let port = *server.devices.first().ok_or_else(|| Fatal("the demo needs a device port.".to_owned()))?;

    office::update(
        centre,
        &actor,
        json!({"name": "模拟流域 Simulated catchment", "time_zone": catchment::ZONE.name()}),
    )
    .await?;
    layers::add(centre, &actor, "Simulated rivers".to_owned(), catchment::rivers().to_string().into()).await?;
    let sites: Vec<_> = catchment::sites(clock.time()).collect();
    let mut listener = Some(TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?);
    let radar = listener.as_ref().map_or(Ok(port), TcpListener::local_addr)?;
    let mut units = JoinSet::new();
    // Each calls as soon as it has a station, or on a slow machine the first would be overdue before the last was made.
    for site in sites {
        install(centre, &actor, &site, port, radar).await?;
        let Some(delay) = site.delay() else { continue };
        let (clock, listener) = (clock.clone(), listener.take_if(|_| site.quirk == Quirk::Radar));
        units.spawn(async move {
            tokio::time::sleep(delay).await;
            match listener {
                Some(listener) => modbus::serve(listener, site.radar(), clock).await,
                None if site.quirk == Quirk::Controller => _ = site.controller().run(port, clock).await,
                None if site.is_sl651() => site.sl651().run(port, clock).await,
                None => site.unit().run(port, clock).await,
            }
        });
    }
    for rule in catchment::rules() {
        rules::create(centre, &actor, rule).await?;
    }
    add_serial_servers(centre, &mut units, port, radar).await?;

    let password = accounts::suggest_password()?;
    users::add(centre, &actor, USER.to_owned(), Role::Admin.into(), &password).await?;
    let (_, token) = tokens::add(centre, &actor, USER.to_owned(), Role::Admin.into()).await?;
    say(&format!(
        "{}\nEverything here is simulated, and is thrown away when the demo stops.\n\
         Sign in as\n  name: {USER}\n  password: {password}\nor use the API with\n  token: {token}",
        server.banner()
    ));
    server
        .run_until(async {
            end.await;
            units.shutdown().await
        })
        .await
}

/// Makes the site's station, and hands its past reports to ingest as a link would have.
async fn install(
    centre: &Arc<Centre>,
    actor: &Actor,
    site: &Site,
    address: SocketAddr,
    radar: SocketAddr,
) -> Result<(), Fatal> {
    let spec =
        StationSpec::from_json(site.station(radar)).map_err(|refusal| Fatal(Refusals::from(refusal).to_string()))?;
    let Some(dial_in) = spec.device.as_ref().and_then(|device| device.dial_in()) else { return Ok(()) };
    let origin = if site.is_sl651() { Origin::Stored } else { Origin::Live };
    let reading = |time| (dial_in.unit, Reading::new(time, origin, site.values(time)));
    let readings: Vec<_> = site.past(centre.now()).map(reading).collect();
    let time = readings.last().map_or(Timestamp::EPOCH, |(_, reading)| reading.time);
    let caller = Caller { login: dial_in.login, sim: site.sim(), address, transport: Transport::Tcp };
    let (call, (receipt, stored)) =
        (LinkRegistration::take(centre.clone(), caller, Vec::new()).call.clone(), oneshot::channel());
    // Only now, or the link that the centre opens to a radar would count as older than this call.
    if site.quirk != Quirk::Unregistered {
        let station = stations::create(centre, actor, spec).await?;
        if let Some((key, curve)) = site.rating() {
            ratings::add(centre, actor, &station.spec.code, key, None, curve).await?;
        }
    }
    centre
        .submit(News::Heard(Heard {
            readings,
            scheduled: true,
            receipt: Some(receipt),
            ..Heard::new(call, time, false)
        }))
        .await;
    stored.await.map_err(|_| Fatal("the demo's history could not be stored.".to_owned()))
}

/// The radar's, which the centre can ask, and one behind NAT, which only reports.
async fn add_serial_servers(
    centre: &Centre,
    tasks: &mut JoinSet<()>,
    port: SocketAddr,
    radar: SocketAddr,
) -> Result<(), Fatal> {
    let near = json!({"name": "花桥雷达", "ip": "127.0.0.1", "mask": "255.0.0.0", "gateway": "127.0.0.1", "port": radar.port()});
    let far = json!({"name": "柳渡闸门", "mode": "tcp_client", "destination": "127.0.0.1", "destination_port": port.port(), "keep_alive_seconds": 5});
    for (number, settings, reports) in [(1, near, None), (2, far, Some((port, Duration::from_secs(5))))] {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let (address, block) = (socket.local_addr()?, zlan::block(number, settings));
        let block = block.ok_or_else(|| Fatal("the demo's serial server has a wrong setting.".to_owned()))?;
        tasks.spawn(async move { _ = zlan::run(socket, block, reports).await });
        if reports.is_none() {
            serial_servers::search(centre, Some(&address.to_string()), None).await?;
        }
    }
    Ok(())
}
