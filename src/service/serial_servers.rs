//! Finding ZLAN serial servers, and changing their settings.
//!
//! A change is stored first. It is written into the next block that the module itself sends, so the secrets in a
//! block are never stored, and nothing that has changed meanwhile is undone.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use super::{Centre, Error, Result, change, repeat};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::command::CommandState;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::serial_server::block::{Block, Settings};
use crate::domain::serial_server::settings::Group;
use crate::domain::serial_server::{Change, ChangeKind, Module, Target};
use crate::domain::time::Timestamp;
use crate::protocol::zlan;
use crate::store::{self, Connection, serial_servers};

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_MODULES: i64 = 5_000;
const PAUSE: Duration = Duration::from_millis(500);

/// A module, and the last change that was asked of it.
pub type Listed = (Module, Option<Change>);

pub async fn list(centre: &Centre) -> Result<Vec<Listed>> {
    let mut db = centre.db.read().await?;
    let mut changes: HashMap<_, _> = serial_servers::last_changes(&mut db)
        .await?
        .into_iter()
        .map(|change| (change.module.clone(), change))
        .collect();
    let modules = serial_servers::of(&mut db, None).await?.into_iter();
    Ok(modules
        .map(|module| (changes.remove(&module.block.id()), module))
        .map(|(change, module)| (module, change))
        .collect())
}

/// An ID may be written as a MAC usually is.
fn plain(id: &str) -> String {
    id.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_uppercase()
}

async fn find(db: &mut Connection, id: &str) -> Result<Listed> {
    let module =
        serial_servers::of(db, Some(&plain(id))).await?.pop().ok_or_else(|| Error::not_found("err-no-module", id))?;
    Ok((module, serial_servers::last_change(db, &plain(id)).await?))
}

async fn find_locked(db: &mut Connection, id: &str) -> Result<Listed> {
    serial_servers::lock(db, &plain(id)).await?;
    find(db, id).await
}

pub async fn get(centre: &Centre, id: &str) -> Result<Listed> {
    find(&mut centre.db.read().await?, id).await
}

/// Newest first.
pub async fn history(centre: &Centre, module: &Module) -> Result<Vec<(i64, Timestamp, Block)>> {
    Ok(serial_servers::history(&mut centre.db.read().await?, &module.block.id()).await?)
}

/// The interfaces on which a search can broadcast.
pub fn interfaces(centre: &Centre) -> Result<Vec<String>> {
    let mut names: Vec<_> = centre.field()?.broadcasts().into_iter().filter_map(|target| target.interface).collect();
    names.dedup();
    Ok(names)
}

async fn resolve(address: &str) -> std::result::Result<Target, Refusal> {
    let with_port = match address.parse::<IpAddr>() {
        Ok(ip) => SocketAddr::new(ip, zlan::PORT).to_string(),
        Err(_) if address.contains(':') => address.to_owned(),
        Err(_) => format!("{address}:{}", zlan::PORT),
    };
    let answer = tokio::time::timeout(LOOKUP_TIMEOUT, tokio::net::lookup_host(with_port)).await;
    let found = answer.ok().and_then(|found| found.ok()?.min_by_key(SocketAddr::is_ipv6));
    found
        .map(|address| Target { address, interface: None })
        .ok_or_else(|| Refusal::new("err-no-host").quoting(address).at("address"))
}

/// Asks one address; or else broadcasts, on one interface or on all. Gives the modules that answered.
pub async fn search(centre: &Centre, address: Option<&str>, interface: Option<&str>) -> Result<Vec<Listed>> {
    let (field, mut found, mut failure) = (centre.field()?, Vec::new(), None);
    let mut targets = match address {
        Some(_) if interface.is_some() => return Err(Refusal::new("err-address-or-interface").at("interface").into()),
        Some(address) => vec![resolve(address.trim()).await?],
        None => field.broadcasts(),
    };
    targets.retain(|target| interface.is_none() || target.interface.as_deref() == interface);
    if targets.is_empty() {
        return Err(Refusal::new("err-no-interface")
            .with("choices", interfaces(centre)?.join(", "))
            .at("interface")
            .into());
    }
    for outcome in join_all(targets.iter().map(|target| field.ask_modules(centre, target))).await {
        match outcome {
            Ok(ids) => found.push(ids),
            Err(error) => failure = Some(error),
        }
    }
    if let Some(error) = failure.filter(|_| found.is_empty()) {
        return Err(Error::conflict(Refusal::new("err-unreachable").with("detail", error)));
    }
    let found = found.concat();
    Ok(list(centre).await?.into_iter().filter(|(module, _)| found.contains(&module.block.id())).collect())
}

/// Takes in what a module says of itself: in answer to a query sent to `asked`, or unasked. Gives the datagram to
/// send back, if a change was waiting; that is already committed as sent.
pub async fn heard(
    centre: &Centre,
    block: &Block,
    trusted: bool,
    from: SocketAddr,
    asked: Option<&Target>,
) -> Result<Option<Vec<u8>>> {
    let (mut db, id, now) = (change::begin(centre).await?, block.id(), centre.now());
    serial_servers::lock(&mut db, &id).await?;
    let known = serial_servers::of(&mut db, Some(&id)).await?.pop();
    if known.is_none() && asked.is_none() && serial_servers::count(&mut db).await? >= MAX_MODULES {
        return Ok(None);
    }
    let (before, target) = known.map(|known| (known.block, known.target)).unzip();
    let shown = before.clone().filter(|_| !trusted).unwrap_or_else(|| block.without_secrets());
    let module = Module { block: shown, heard_from: from, heard: now, target: asked.cloned().or(target.flatten()) };
    serial_servers::save(&mut db, &module).await?;
    let mut write = None;
    if trusted {
        if before.is_none_or(|before| before.settings() != block.settings()) {
            serial_servers::remember(&mut db, &module.block, now).await?;
        }
        if let Some(mut change) = serial_servers::last_change(&mut db, &id).await?.filter(Change::is_open) {
            write = change.hear(block, module.patience(), now).map(|edited| zlan::write(change.kind, &edited));
            record(&mut db, &change, now).await?;
        }
    }
    db.commit().await?;
    centre.announce();
    Ok(write)
}

/// Stores a change as it now stands, and audits its end.
async fn record(db: &mut Connection, change: &Change, now: Timestamp) -> Result<()> {
    serial_servers::update_change(db, change).await?;
    if !change.is_open() {
        let detail = json!({"id": change.id, "kind": change.kind, "by": change.requested_by});
        store::audit::insert(
            db,
            now,
            &Actor::centre(),
            &format!("command.{}", change.state.name()),
            &change.module,
            &detail,
        )
        .await?;
    }
    Ok(())
}

/// What a change would do.
pub struct Preview {
    /// Each setting that differs, with its old and its new value.
    pub changes: Vec<(String, Value, Value)>,
    /// How it could cut the module off, as keys of the message files.
    pub risks: Vec<&'static str>,
}

pub fn preview(module: &Module, kind: ChangeKind, wanted: &Settings) -> Result<Preview> {
    let (block, mut found) = (&module.block, Refusals::default());
    let (edited, differences) = (block.edited(wanted)?, block.differences(wanted));
    for name in differences.keys().filter(|_| kind == ChangeKind::Serial) {
        found.require(
            block.known().any(|setting| setting.name == name && setting.group == Group::Serial),
            name,
            "err-serial-only",
        );
    }
    found.finish()?;
    let changes = differences.into_iter().map(|(name, new)| (name.clone(), block.get(&name), new)).collect();
    Ok(Preview { changes, risks: block.risks(&edited) })
}

/// Takes the place of a change that is still waiting. Asking for what the module already has restarts nothing.
pub async fn request(centre: &Centre, actor: &Actor, id: &str, kind: ChangeKind, wanted: &Settings) -> Result<Listed> {
    let mut tx = change::Change::shared(centre, actor).await?;
    let (module, last) = find_locked(&mut tx.db, id).await?;
    let differences = preview(&module, kind, wanted)?.changes;
    // What was asked for is kept whole, since the module may have been changed since it was last heard.
    let (settings, now) = (wanted.clone(), tx.now);
    match last.filter(Change::is_open) {
        Some(open) if (open.kind, &open.settings) == (kind, &settings) => return Ok((module, Some(open))),
        Some(open) if open.sent.is_some() => return Err(Error::conflict(Refusal::new("err-module-busy"))),
        Some(mut open) => {
            open.close(CommandState::Cancelled, now);
            record(&mut tx.db, &open, now).await?;
        }
        None => {}
    }
    let (state, requested_by, expires) = (CommandState::Queued, actor.name.clone(), now + module.patience());
    let mut change = Change {
        id: 0,
        module: module.block.id(),
        kind,
        settings,
        state,
        requested_by,
        created: now,
        expires,
        sent: None,
        finished: None,
    };
    change.id = serial_servers::insert_change(&mut tx.db, &change).await?;
    let mut detail: Value = differences.into_iter().map(|(name, old, new)| (name, json!([old, new]))).collect();
    (detail["id"], detail["kind"]) = (json!(change.id), json!(kind));
    tx.commit("module.change", &change.module, detail).await?;
    Ok((module, Some(change)))
}

/// Calls back a change that is waiting, or stops waiting for one that was sent to be confirmed.
pub async fn cancel(centre: &Centre, actor: &Actor, id: &str) -> Result<()> {
    let mut tx = change::Change::shared(centre, actor).await?;
    let open = find_locked(&mut tx.db, id).await?.1.filter(Change::is_open);
    let mut change = open.ok_or_else(|| Error::conflict(Refusal::new("err-command-gone")))?;
    tx.check_seen(&change.version())?;
    change.close(if change.sent.is_some() { CommandState::Sent } else { CommandState::Cancelled }, tx.now);
    serial_servers::update_change(&mut tx.db, &change).await?;
    tx.commit("command.cancel", &change.module, json!({"id": change.id})).await
}

/// It is listed again if it is heard again.
pub async fn forget(centre: &Centre, actor: &Actor, id: &str) -> Result<()> {
    let mut tx = change::Change::shared(centre, actor).await?;
    let id = find_locked(&mut tx.db, id).await?.0.block.id();
    serial_servers::delete(&mut tx.db, &id).await?;
    tx.commit("module.forget", &id, json!({})).await
}

/// Queries the modules that have a change under way and can be reached, and ends changes whose time is up.
pub async fn follow_up(centre: Arc<Centre>, stop: CancellationToken) {
    repeat("following serial servers", PAUSE, stop, || async {
        let (open, mut targets) = (serial_servers::open_changes(&mut centre.db.read().await?).await?, Vec::new());
        for change in open {
            if centre.now() >= change.expires {
                let mut db = change::begin(&centre).await?;
                if let Some(mut change) = find_locked(&mut db, &change.module).await?.1.filter(Change::is_open) {
                    change.expire(centre.now());
                    record(&mut db, &change, centre.now()).await?;
                }
                db.commit().await?;
                centre.announce();
            } else if let (Module { target: Some(target), .. }, _) = get(&centre, &change.module).await? {
                // It may be at its new address by now.
                let moved = change
                    .sent
                    .and(change.settings.get("ip"))
                    .and_then(|ip| ip.as_str()?.parse().ok())
                    .filter(|_| target.interface.is_none());
                let moved =
                    moved.map(|ip| Target { address: SocketAddr::new(ip, target.address.port()), interface: None });
                for target in moved.into_iter().chain([target]) {
                    targets.extend((!targets.contains(&target)).then_some(target));
                }
            }
        }
        // A module that is restarting may be unreachable, which is no fault.
        let field = centre.field()?;
        join_all(targets.iter().map(|target| field.ask_modules(&centre, target))).await;
        Ok(())
    })
    .await;
}

/// A change that was waiting when a backup was made must not be sent.
pub(super) async fn drop_for_restore(db: &mut Connection, now: Timestamp) -> Result<()> {
    for mut change in serial_servers::open_changes(db).await? {
        change.expire(now);
        record(db, &change, now).await?;
    }
    Ok(())
}
