//! A simulated ISaGRAF controller.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use chrono_tz::Tz;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep_until, timeout};

use super::codec::{Answer, Message, passes_check};
use super::settings::{Isagraf, Keys};
use crate::domain::device::Kind;
use crate::domain::time::{TimeDelta, Timestamp, from_wall, local};
use crate::service::Clock;
use crate::simulator::dial_udp;
use crate::simulator::weather::Gauge;
use crate::simulator::{Setup, Simulator};

const RESEND_AFTER: Duration = Duration::from_secs(15);
const BROKEN: i64 = 999_990;

pub const SIMULATOR: &dyn Simulator = &IsagrafSimulator;

struct IsagrafSimulator;

#[async_trait::async_trait]
impl Simulator for IsagrafSimulator {
    fn name(&self) -> &'static str {
        Isagraf::NAME
    }

    fn inputs(&self) -> &'static str {
        "the level in centimetres as value1, a count of 0.5 mm tips as value2, and a temperature as value3"
    }

    async fn start(&self, setup: Setup) -> io::Result<BoxFuture<'static, ()>> {
        setup.check_dials()?;
        let Setup { number, gauge, zone, report_period, centre, clock, .. } = setup;
        let controller = Controller { number, gauge, zone, report_period, clock_error: TimeDelta::ZERO };
        Ok(controller.run(centre, clock).map(drop).boxed())
    }
}

pub struct Controller {
    pub number: u32,
    pub gauge: Gauge,
    pub zone: Tz,
    pub report_period: Duration,
    pub clock_error: TimeDelta,
}

impl Controller {
    /// The level in centimetres, a count of tips, a temperature, and seven inputs with nothing on them.
    pub fn values(gauge: Gauge, time: Timestamp) -> Vec<i64> {
        [vec![1, (gauge.depth(time) * 100.0).round() as i64, gauge.tips(time).into(), 2_360], vec![BROKEN; 7]].concat()
    }

    /// Until the future is dropped.
    pub async fn run(mut self, centre: SocketAddr, clock: Clock) -> io::Result<()> {
        let (socket, mut buffer) = (dial_udp(centre).await?, [0; 256]);
        loop {
            let (now, next) = (clock.time(), Instant::now() + self.report_period);
            let report = Message::report(
                self.number,
                now.millis() % 1_000_000_000,
                local(now + self.clock_error, self.zone).naive_local(),
                Self::values(self.gauge, now),
            );
            let answer = loop {
                let resend = Instant::now() + RESEND_AFTER;
                _ = socket.send(&report.encode(Keys::VENDORS)).await;
                let heard = timeout(RESEND_AFTER, socket.recv(&mut buffer))
                    .await
                    .ok()
                    .and_then(Result::ok)
                    .map(|length| &buffer[..length]);
                match heard.filter(|bytes| passes_check(bytes, Keys::VENDORS)).and_then(Message::parse) {
                    Some(answer) if answer.id == report.id => break answer,
                    _ => sleep_until(resend).await,
                }
            };
            match answer.time.filter(|_| answer.command == Answer::SetClock as i64) {
                Some(wall) => self.clock_error = from_wall(wall, self.zone) - clock.time(),
                None => sleep_until(next).await,
            }
        }
    }
}
