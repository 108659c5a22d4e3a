//! The centre under a database, a clock or a load that misbehaves.

mod crowds;
mod failover;
mod files;
mod losses;
mod pauses;
mod proxy;
mod set_back;
