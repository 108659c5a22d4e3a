//! What the gateway asks of each kind of device.

use std::io;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use tokio_util::sync::CancellationToken;

use super::Gateway;
use super::session::{Ended, Session};
use super::wire::{Chunk, Wire};
use crate::domain::command::Failure;
use crate::domain::device::dial_in::Login;
use crate::domain::device::register::Block;
use crate::domain::device::{Device, DeviceKind};
use crate::service::Centre;
use crate::service::directory::Subscriber;

/// A gateway has one for each kind. It holds what that kind's links share.
pub trait Driver: Send + Sync {
    fn kind(&self) -> DeviceKind;

    /// Whether it takes a link with this login while no station claims it.
    fn takes_stranger(&self, login: &Login) -> bool {
        self.kind().scheme().is_some_and(|scheme| login.id_in(scheme).is_some())
    }

    /// Runs a link until it ends. `early` is what was read before the caller was known.
    fn drive<'a>(&'a self, session: Session<'a>, wire: &'a mut Wire, early: Vec<Chunk>) -> BoxFuture<'a, Ended>;

    /// Keeps open the links that lead out from the centre, until `stop`. Only the leading server calls it.
    fn dial<'a>(&'a self, _gateway: &'a Arc<Gateway>, _stop: CancellationToken) -> BoxFuture<'a, ()> {
        ready(()).boxed()
    }

    /// Reads registers once, over a link of its own, from a device that the centre has no link to.
    fn read_once<'a>(
        &'a self,
        _centre: &'a Arc<Centre>,
        _device: &'a Device,
        _block: Block,
    ) -> BoxFuture<'a, io::Result<Result<Vec<u16>, Failure>>> {
        ready(Err(io::ErrorKind::Unsupported.into())).boxed()
    }
}

pub struct Drivers(pub Vec<Box<dyn Driver>>);

impl Drivers {
    pub fn all(&self) -> impl Iterator<Item = &dyn Driver> {
        self.0.iter().map(|driver| &**driver)
    }

    pub fn of(&self, device: &Device) -> Option<&dyn Driver> {
        self.all().find(|driver| driver.kind() == device.kind())
    }

    /// The one for a login that these stations claim.
    pub fn for_login(&self, login: &Login, stations: &[Subscriber]) -> Option<&dyn Driver> {
        match stations.first().and_then(|first| first.station.spec.device.as_ref()) {
            Some(device) => self.of(device),
            None => self.all().find(|driver| driver.takes_stranger(login)),
        }
    }
}
