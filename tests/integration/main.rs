//! The product from outside: real sockets, a real database, and for some tests the real binary or a real browser.
//!
//! With `GAUGEHOUSE_TEST_POSTGRES` set to a server's URL, every test uses a new database there in place of SQLite.
//! Ignored tests need something that a fresh machine lacks, and fail without it. `.ci/run` runs them all.

#![allow(clippy::unwrap_used, clippy::expect_used)]

mod accounts;
mod acting_once;
mod adoption;
mod alarm_record;
mod alarm_rules;
mod alarms;
mod backfill;
mod backups;
mod bad_night;
mod browser;
mod browser_desk;
mod clocks;
mod command_line;
mod commands;
mod coverage;
mod delivery;
mod device_passwords;
mod duty_log;
mod examples;
mod exports;
mod faults;
mod feeds;
mod history;
mod imports;
mod isagraf;
mod links;
mod lockouts;
mod looks;
mod modbus;
mod monitor;
mod notices;
mod own_troubles;
mod pages;
mod patrol;
mod pictures;
mod public_data;
mod public_files;
mod quality;
mod ratings;
mod readings;
mod relays;
mod released;
mod released_api;
mod reports;
mod running;
mod screens;
mod secret_key;
mod serial_servers;
mod servers;
mod sl651;
mod sl651_commands;
mod sl651_public;
mod source;
mod stale_pages;
mod stalls;
mod stations;
mod support;
mod tiles;
mod typed_text;
mod walks;
