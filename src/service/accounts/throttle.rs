//! Slows down the guessing of passwords, without letting a stranger lock a duty officer out from elsewhere.

use std::collections::HashMap;
use std::net::IpAddr;

use crate::domain::time::{MINUTE, TimeDelta, Timestamp};

const WINDOW: TimeDelta = TimeDelta::minutes(5);
const TRIES_FOR_A_NAME: u32 = 5;
const TRIES_FOR_AN_ADDRESS: u32 = 30;
const MAX_TALLIES: usize = 20_000;

/// For an address, or a name at that address: when its window opened, and the tries since.
#[derive(Default)]
pub struct Throttle(HashMap<(Option<IpAddr>, Option<String>), (Timestamp, u32)>);

impl Throttle {
    /// Counts a try before its outcome is known, so that tries made together count too. Else says how long to wait.
    pub fn admit(&mut self, address: Option<IpAddr>, name: &str, now: Timestamp) -> Result<(), TimeDelta> {
        self.0.retain(|_, (opened, _)| (TimeDelta::ZERO..WINDOW).contains(&(now - *opened)));
        let keys = [((address, None), TRIES_FOR_AN_ADDRESS), ((address, Some(name.to_owned())), TRIES_FOR_A_NAME)];
        let spent = keys.iter().filter_map(|(key, limit)| self.0.get(key).filter(|(_, tries)| tries >= limit));
        if let Some(opened) = spent.map(|(opened, _)| *opened).max() {
            return Err(opened + WINDOW - now);
        }
        if self.0.len() >= MAX_TALLIES {
            return Err(MINUTE);
        }
        keys.into_iter().for_each(|(key, _)| self.0.entry(key).or_insert((now, 0)).1 += 1);
        Ok(())
    }

    pub fn succeeded(&mut self, address: Option<IpAddr>, name: &str) {
        self.0.remove(&(address, Some(name.to_owned())));
        if let Some((_, tries)) = self.0.get_mut(&(address, None)) {
            *tries = tries.saturating_sub(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guessing_is_stopped_by_name_and_by_address_but_not_from_elsewhere() {
        let (mut throttle, here, there) = (Throttle::default(), "10.0.0.1".parse().ok(), "10.0.0.2".parse().ok());
        assert_eq!((0..9).filter(|_| throttle.admit(here, "li", Timestamp::EPOCH).is_ok()).count(), 5);
        assert_eq!(throttle.admit(here, "li", Timestamp::EPOCH + MINUTE), Err(4 * MINUTE));
        assert_eq!(throttle.admit(there, "li", Timestamp::EPOCH + MINUTE), Ok(()));
        assert_eq!((0..99).filter(|n| throttle.admit(here, &n.to_string(), Timestamp::EPOCH).is_ok()).count(), 25);
        assert_eq!(throttle.admit(here, "li", Timestamp::EPOCH + WINDOW), Ok(()));
    }

    #[test]
    fn signing_in_often_is_not_guessing() {
        let mut throttle = Throttle::default();
        for _ in 0..100 {
            assert_eq!(throttle.admit(None, "li", Timestamp::EPOCH), Ok(()));
            throttle.succeeded(None, "li");
        }
    }
}
