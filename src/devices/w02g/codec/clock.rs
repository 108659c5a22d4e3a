//! The unit's clock: six holding registers of local wall time, with no zone.

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use crate::protocol::modbus::{Operation, Request};

pub const REGISTERS: u16 = 6;

pub fn read(unit: u8) -> Request {
    Request { transaction: None, unit, operation: Operation::ReadHoldingRegisters { start: 0, count: REGISTERS } }
}

pub fn set(unit: u8, time: NaiveDateTime) -> Request {
    Request { transaction: None, unit, operation: Operation::WriteRegisters { start: 0, values: to_registers(time) } }
}

pub fn to_registers(time: NaiveDateTime) -> Vec<u16> {
    [time.year() as u32, time.month(), time.day(), time.hour(), time.minute(), time.second()].map(|n| n as u16).to_vec()
}

pub fn from_registers(registers: &[u16]) -> Option<NaiveDateTime> {
    let [year, month, day, hour, minute, second] = <[u16; 6]>::try_from(registers).ok()?.map(u32::from);
    NaiveDate::from_ymd_opt(year as i32, month, day)
        .filter(|_| (1900..2200).contains(&year))?
        .and_hms_opt(hour, minute, second)
}
