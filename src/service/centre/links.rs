//! The centre's side of the devices' links.

use std::sync::OnceLock;

use super::Centre;
use crate::domain::station::StationId;
use crate::service::{Error, Result, field, monitor, switchboard};

#[derive(Default)]
pub(in crate::service) struct Links {
    pub switchboard: switchboard::Switchboard,
    pub traffic: monitor::Traffic,
    /// Once it serves: where its pages are, and its way to the wire.
    pub serving: OnceLock<(String, Box<dyn field::Field>)>,
}

impl Centre {
    pub fn serve_at(&self, url: String, field: impl field::Field + 'static) {
        self.links.serving.get_or_init(|| (url, Box::new(field)));
    }

    pub(in crate::service) fn field(&self) -> Result<&dyn field::Field> {
        self.links.serving.get().map(|(_, field)| &**field).ok_or_else(|| Error::internal("the centre is not serving"))
    }

    /// Has the station's link look for work.
    pub(in crate::service) fn wake(&self, station: StationId) {
        let station = self.directory().get(station);
        if let Some(dial_in) = station.and_then(|station| station.dial_in()) {
            self.links.switchboard.wake(&dial_in.login);
        }
    }
}
