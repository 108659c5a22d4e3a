//! SL 651-2014 in its HEX/BCD encoding.

mod bcd;
pub mod body;
pub mod frame;
pub mod manual;
pub mod packets;
pub mod password;
pub mod readings;
pub mod requests;
pub mod signs;
#[cfg(test)]
mod tests;

pub use self::bcd::Number;

/// The function codes that the centre tells apart.
pub mod function {
    pub const KEEP_ALIVE: u8 = 0x2F;
    pub const TEST: u8 = 0x30;
    pub const SERIES: u8 = 0x31;
    pub const TIMED: u8 = 0x32;
    pub const EXTRA: u8 = 0x33;
    pub const HOURLY: u8 = 0x34;
    pub const MANUAL: u8 = 0x35;
    pub const PICTURE: u8 = 0x36;
    pub const CURRENT: u8 = 0x37;
    pub const HISTORY: u8 = 0x38;
    pub const LAST_MANUAL: u8 = 0x39;
    pub const NAMED: u8 = 0x3A;
    pub const WRITE_BASIC: u8 = 0x40;
    pub const READ_BASIC: u8 = 0x41;
    pub const WRITE_RUNNING: u8 = 0x42;
    pub const READ_RUNNING: u8 = 0x43;
    pub const MOTOR: u8 = 0x44;
    pub const VERSION: u8 = 0x45;
    pub const STATUS: u8 = 0x46;
    pub const ERASE: u8 = 0x47;
    pub const PASSWORD: u8 = 0x49;
    pub const SET_CLOCK: u8 = 0x4A;
    pub const CARD: u8 = 0x4B;
    pub const PUMPS: u8 = 0x4C;
    pub const VALVES: u8 = 0x4D;
    pub const GATES: u8 = 0x4E;
    pub const VOLUME: u8 = 0x4F;
    pub const EVENTS: u8 = 0x50;
    pub const READ_CLOCK: u8 = 0x51;
}
