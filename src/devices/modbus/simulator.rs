//! A simulated radar level sensor.

use std::io;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::settings::Modbus;
use crate::domain::device::Kind;
use crate::domain::device::register::{Block, Table};
use crate::domain::time::Timestamp;
use crate::protocol::modbus::{Exception, Operation, Reply, Request};
use crate::simulator::modbus::{Answers, dial, read, serve};
use crate::simulator::weather::Gauge;
use crate::simulator::{Setup, Simulator};

pub const SIMULATOR: &dyn Simulator = &RadarSimulator;

struct RadarSimulator;

#[async_trait::async_trait]
impl Simulator for RadarSimulator {
    fn name(&self) -> &'static str {
        Modbus::NAME
    }

    fn about(&self) -> Option<&'static str> {
        Some("A radar level sensor, behind a modem unless it listens")
    }

    fn inputs(&self) -> &'static str {
        "the level in metres at holding:0:f32:cdab, a count of 0.5 mm tips at holding:2, and a relay at coil:0"
    }

    async fn start(&self, setup: Setup) -> io::Result<BoxFuture<'static, ()>> {
        let radar = Radar { gauge: setup.gauge, relay: false };
        Ok(match setup.listener().await? {
            Some(listener) => serve(listener, radar, setup.clock).boxed(),
            None => dial(setup.centre, format!("RADAR{:09}", setup.number), radar, setup.clock).boxed(),
        })
    }
}

pub struct Radar {
    pub gauge: Gauge,
    pub relay: bool,
}

impl Answers for Radar {
    fn answer(&mut self, request: &Request, now: Timestamp) -> Option<Reply> {
        let level = (((self.gauge.depth(now) * 1_000.0).round() / 1_000.0) as f32).to_bits();
        let reply = match (&request.operation, request.operation.block()) {
            _ if request.unit != 1 => return None,
            (_, Some(block @ Block { table: Table::Holding, .. })) => {
                read(block, &[level as u16, (level >> 16) as u16, self.gauge.tips(now), 0])
            }
            (_, Some(block @ Block { table: Table::Coil, .. })) => read(block, &[self.relay.into()]),
            (&Operation::WriteCoil { address: 0, on }, _) => {
                self.relay = on;
                Some(Reply::Written)
            }
            _ => None,
        };
        Some(reply.unwrap_or(Reply::Refused(Exception::BAD_ADDRESS)))
    }
}
