//! The fields of the standard login.

use super::StandardLogin;
use crate::devices::w02g::settings::{ID_LENGTH, LOGIN_PREFIX, SIM_LENGTH};
use crate::protocol::decode::Sheet;
use crate::protocol::framer::Parse;

pub fn login(sheet: &mut Sheet) {
    let (id, sim) = (LOGIN_PREFIX.len(), LOGIN_PREFIX.len() + ID_LENGTH);
    sheet.add(0..id, "mark");
    let Parse::Frame(login, length) = StandardLogin::parse(sheet.bytes) else { return sheet.object("flaw-login", "") };
    sheet.add(id..sim, "station").set(login.id);
    sheet.add(sim..sim + SIM_LENGTH, "sim").set(login.sim);
    sheet.add(sim + SIM_LENGTH..length, "end");
    if length < sheet.bytes.len() {
        sheet.add(length..sheet.bytes.len(), "unread");
    }
}
