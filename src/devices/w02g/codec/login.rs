//! The standard login: `XMYN`, nine characters of ID, eleven of SIM number, CR LF.

use crate::devices::w02g::settings::{ID_LENGTH, LOGIN_PREFIX, SIM_LENGTH};
use crate::protocol::framer::Parse;

const SIM_START: usize = LOGIN_PREFIX.len() + ID_LENGTH;
const SIM_END: usize = SIM_START + SIM_LENGTH;
const ENDING: &[u8] = b"\r\n";
const LENGTH: usize = SIM_END + ENDING.len();

#[derive(Clone, Debug, PartialEq)]
pub struct StandardLogin {
    pub id: String,
    /// Whatever the installer typed; not always a phone number.
    pub sim: String,
}

impl StandardLogin {
    pub fn parse(bytes: &[u8]) -> Parse<Self> {
        let fits = |(place, byte): (usize, &u8)| match place {
            _ if place < LOGIN_PREFIX.len() => *byte == LOGIN_PREFIX[place],
            _ if place < SIM_START => byte.is_ascii_graphic(),
            _ if place < SIM_END => true,
            _ => *byte == ENDING[place - SIM_END],
        };
        if !bytes.iter().take(LENGTH).enumerate().all(fits) {
            return Parse::Unknown;
        }
        let Some(login) = bytes.get(..LENGTH) else { return Parse::NeedMore };
        let text = |bytes: &[u8]| {
            let shown = bytes.iter().map(|byte| if byte.is_ascii_graphic() { char::from(*byte) } else { ' ' });
            shown.collect::<String>()
        };
        let (id, sim) = (text(&login[LOGIN_PREFIX.len()..SIM_START]), text(&login[SIM_START..SIM_END]));
        Parse::Frame(Self { id, sim: sim.trim().to_owned() }, LENGTH)
    }

    pub fn encode(&self) -> Vec<u8> {
        let fields = format!("{:ID_LENGTH$.ID_LENGTH$}{:SIM_LENGTH$.SIM_LENGTH$}", self.id, self.sim);
        [LOGIN_PREFIX, fields.as_bytes(), ENDING].concat()
    }
}
