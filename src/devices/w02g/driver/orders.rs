//! What a W02G does for each command.

use super::{background_polls, read};
use crate::devices::line::Line;
use crate::devices::line::bus::Answer;
use crate::devices::line::orders::{Outcome, Unit};
use crate::devices::w02g::codec::clock;
use crate::devices::w02g::settings::W02g;
use crate::domain::command::Failure;
use crate::domain::drift::{ClockCheck, TOLERANCE};
use crate::domain::station::Station;
use crate::domain::time::{SECOND, local};
use crate::gateway::session::Ended;
use crate::protocol::modbus::{Operation, Reply, Request};
use crate::service::clocks;

pub struct Awake<'a>(pub &'a Station, pub &'a W02g);

impl Unit for Awake<'_> {
    fn station(&self) -> &Station {
        self.0
    }

    async fn read(&self, line: &mut Line<'_>) -> Outcome<()> {
        Ok(self.is_on(line, 1).await?.map(drop))
    }

    async fn is_on(&self, line: &mut Line<'_>, relay: u32) -> Outcome<bool> {
        Ok(read(line, self.0.id, self.1.address(), self.1.timeout()).await?.and_then(|reply| match reply {
            Reply::Registers(registers) if !registers.is_empty() => {
                Ok(registers[0].unbounded_shr(relay.saturating_sub(1)) & 1 == 1)
            }
            _ => Err(Failure::DeviceError),
        }))
    }

    async fn write_relay(&self, line: &mut Line<'_>, relay: u32, on: bool) -> Result<Answer, Ended> {
        let operation = Operation::WriteCoil { address: self.1.coil_of(relay), on };
        line.ask(Request { transaction: None, unit: self.1.address(), operation }, self.1.timeout()).await
    }

    async fn set_clock(&self, line: &mut Line<'_>) -> Outcome<()> {
        set_clock(line, self.0, self.1).await
    }
}

async fn check_clock(line: &mut Line<'_>, station: &Station, unit: &W02g) -> Outcome<ClockCheck> {
    let (centre, request) = (line.centre(), clock::read(unit.address()));
    line.await_turn(&request).await?;
    let sent = centre.now();
    Ok(match line.ask(request, unit.timeout()).await? {
        Ok(reply) => clocks::note(centre, station, background_polls::shown_time(&reply), sent.midpoint(centre.now()))
            .await
            .map_err(|error| {
                tracing::warn!("the clock of {} could not be noted: {error}", station.spec.code);
                Failure::Interrupted
            }),
        Err(failure) => Err(failure),
    })
}

/// The error is written down first, since it says which of the unit's records can be trusted.
async fn set_clock(line: &mut Line<'_>, station: &Station, unit: &W02g) -> Outcome<()> {
    if let Err(failure) = check_clock(line, station, unit).await? {
        return Ok(Err(failure));
    }
    let centre = line.centre();
    let request =
        || clock::set(unit.address(), local(centre.now() + SECOND / 2, station.zone(&centre.office())).naive_local());
    // The time in the request must not grow old while the line is busy.
    line.await_turn(&request()).await?;
    let written = line.ask(request(), unit.timeout()).await?;
    let check = check_clock(line, station, unit).await?;
    Ok(check.and_then(|check| if check.is_within(TOLERANCE) { Ok(()) } else { written.and(Err(Failure::ClockNotSet)) }))
}
