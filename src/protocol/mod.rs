//! Bytes in, frames out. No I/O.

pub mod codec;
pub mod decode;
pub mod framer;
pub mod hooks;
pub mod logins;
pub mod modbus;
pub mod zlan;

#[cfg(test)]
pub fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace([' ', '\n'], "")).unwrap()
}
