//! Who is acting, and what they may do.

use std::net::IpAddr;

use super::intent::Intent;
use super::refusal::{Refusal, Refusals};

pub const MIN_PASSWORD: usize = 8;
const MAX_PASSWORD: usize = 256;
pub const MAX_NAME: usize = 64;
const MAX_GROUPS: usize = 100;

named_enum! {
    /// Each role may do all that the one before it may.
    pub enum Role { Viewer = "viewer", Operator = "operator", Admin = "admin" }
}

named_enum! {
    pub enum ActorKind { User = "user", Token = "token", Console = "console", Visitor = "visitor", Centre = "centre" }
}

/// Which stations somebody may see.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scope {
    All,
    /// Only the stations of these groups.
    Groups(Vec<String>),
}

/// Whoever has not been given a scope sees no station.
impl Default for Scope {
    fn default() -> Self {
        Self::Groups(Vec::new())
    }
}

impl Scope {
    /// Whether it holds the stations of `group`, or with `None` those of no group.
    pub fn holds(&self, group: Option<&String>) -> bool {
        match self {
            Self::All => true,
            Self::Groups(groups) => group.is_some_and(|group| groups.contains(group)),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Actor {
    pub kind: ActorKind,
    pub name: String,
    pub role: Role,
    /// The groups of stations whose relays an operator may work. Empty means all.
    pub control_groups: Vec<String>,
    pub scope: Scope,
    pub address: Option<IpAddr>,
    /// Of the request that this actor is making.
    pub intent: Intent,
}

/// What a user or a token may do.
#[derive(Clone, Debug, PartialEq)]
pub struct Rights {
    pub role: Role,
    pub control_groups: Vec<String>,
}

impl From<Role> for Rights {
    fn from(role: Role) -> Self {
        Self { role, control_groups: Vec::new() }
    }
}

fn may_control(role: Role, control_groups: &[String], group: Option<&String>) -> bool {
    let in_reach = control_groups.is_empty() || group.is_some_and(|group| control_groups.contains(group));
    role >= Role::Operator && in_reach
}

impl Rights {
    pub fn may_control(&self, group: Option<&String>) -> bool {
        may_control(self.role, &self.control_groups, group)
    }

    pub fn check(&mut self, found: &mut Refusals) {
        if self.control_groups.len() > MAX_GROUPS {
            return found.add("control_groups", Refusal::new("err-too-many").with("max", MAX_GROUPS));
        }
        self.control_groups.iter_mut().for_each(|group| found.line("control_groups", group, 100));
        found.require(self.control_groups.is_empty() || self.role != Role::Admin, "control_groups", "err-admin-groups");
    }
}

impl AsRef<Scope> for Actor {
    fn as_ref(&self) -> &Scope {
        &self.scope
    }
}

impl Actor {
    pub fn new(
        kind: ActorKind,
        name: String,
        Rights { role, control_groups }: Rights,
        address: Option<IpAddr>,
    ) -> Self {
        Self { kind, name, role, control_groups, scope: Scope::All, address, intent: Intent::default() }
    }

    /// Whether this actor may work the relays of a station in `group`.
    pub fn may_control(&self, group: Option<&String>) -> bool {
        may_control(self.role, &self.control_groups, group)
    }

    /// Whether this actor may read devices' passwords.
    pub fn sees_secrets(&self) -> bool {
        self.role == Role::Admin
    }

    /// The centre itself, when it records an outcome.
    pub fn centre() -> Self {
        Self { kind: ActorKind::Centre, ..Self::console() }
    }

    /// Whoever runs the program on the server.
    pub fn console() -> Self {
        Self {
            kind: ActorKind::Console,
            name: String::new(),
            role: Role::Admin,
            control_groups: Vec::new(),
            scope: Scope::All,
            address: None,
            intent: Intent::default(),
        }
    }
}

/// Names are told apart without regard to case.
pub fn name_key(name: &str) -> String {
    name.trim().to_lowercase()
}

pub fn check_name(name: &mut String, found: &mut Refusals) {
    found.line("name", name, MAX_NAME);
    // A name is part of a URL, where dots alone would mean a folder.
    found.require(name.is_empty() || !name.chars().all(|c| c == '.'), "name", "err-name-dots");
}

pub fn check_password(password: &str, found: &mut Refusals) {
    if !(MIN_PASSWORD..=MAX_PASSWORD).contains(&password.chars().count()) {
        found.add("password", Refusal::new("err-password-length").with("min", MIN_PASSWORD).with("max", MAX_PASSWORD));
    }
}
