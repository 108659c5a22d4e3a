//! Adding, changing and removing users.

use serde_json::json;

use super::{secrets, sessions};
use crate::domain::account::{Actor, Rights, Role, check_name, check_password, name_key};
use crate::domain::refusal::{Refusal, Refusals};
use crate::service::change::Change;
use crate::service::commands::withdrawal;
use crate::service::{Centre, Error, Result};
use crate::store::users;
pub use crate::store::users::User;

pub async fn list(centre: &Centre) -> Result<Vec<User>> {
    Ok(users::list(&mut centre.db.read().await?).await?)
}

pub async fn get(centre: &Centre, name: &str) -> Result<User> {
    pick(list(centre).await?, name)
}

fn pick(all: Vec<User>, name: &str) -> Result<User> {
    all.into_iter()
        .find(|user| name_key(&user.name) == name_key(name))
        .ok_or_else(|| Error::not_found("err-no-user", name))
}

/// Checks a name and a password, and gives the password's hash.
pub(super) async fn prepare(centre: &Centre, name: &mut String, password: &str) -> Result<String> {
    let mut found = Refusals::default();
    check_name(name, &mut found);
    check_password(password, &mut found);
    found.finish()?;
    secrets::hash_password(centre, password).await
}

pub(super) fn check_rights(rights: &mut Rights) -> Result<()> {
    let mut found = Refusals::default();
    rights.check(&mut found);
    Ok(found.finish()?)
}

/// With a misspelt group, an operator would find out only in an emergency that no relay answers.
pub(super) fn check_groups(centre: &Centre, groups: &[String], known: &[String]) -> Result<()> {
    let mut found = Refusals::default();
    for group in groups.iter().filter(|group| !known.contains(group) && !centre.directory().has_group(group)) {
        found.add("control_groups", Refusal::new("err-no-group").quoting(group));
    }
    Ok(found.finish()?)
}

/// What is to change about a user.
#[derive(Default)]
pub struct Edit<'a> {
    pub role: Option<Role>,
    pub control_groups: Option<Vec<String>>,
    /// A new password ends all the user's sessions.
    pub password: Option<&'a str>,
}

pub async fn add(centre: &Centre, actor: &Actor, mut name: String, mut rights: Rights, password: &str) -> Result<User> {
    check_rights(&mut rights)?;
    let password_hash = prepare(centre, &mut name, password).await?;
    let mut change = Change::exclusive(centre, actor).await?;
    check_groups(centre, &rights.control_groups, &[])?;
    if users::by_name(&mut change.db, &name).await?.is_some() {
        return Err(Error::conflict(Refusal::new("err-name-taken").quoting(&name).at("name")));
    }
    let created = change.now;
    let id = users::insert(&mut change.db, &name, &rights, &password_hash, created).await?;
    change
        .commit("user.add", &name, json!({"role": rights.role, "control_groups": rights.control_groups.join(", ")}))
        .await?;
    Ok(User { id, name, rights, password_hash, created })
}

pub async fn update(
    centre: &Centre,
    actor: &Actor,
    name: &str,
    Edit { role, control_groups, password }: Edit<'_>,
) -> Result<User> {
    let hash = match password {
        Some(password) => Some(prepare(centre, &mut name.to_owned(), password).await?),
        None => None,
    };
    let mut change = Change::exclusive(centre, actor).await?;
    let mut user = find(&mut change, name, role.is_some_and(|role| role != Role::Admin)).await?;
    let mut detail = json!({"new_password": hash.is_some()});
    let before = user.rights.clone();
    user.rights.role = role.unwrap_or(before.role);
    user.rights.control_groups = control_groups.unwrap_or_else(|| before.control_groups.clone());
    check_rights(&mut user.rights)?;
    check_groups(centre, &user.rights.control_groups, &before.control_groups)?;
    if user.rights != before {
        detail["role"] = json!([before.role, user.rights.role]);
        detail["control_groups"] = json!([before.control_groups.join(", "), user.rights.control_groups.join(", ")]);
    }
    if let Some(hash) = hash {
        user.password_hash = hash;
        users::end_sessions_of(&mut change.db, user.id).await?;
    }
    users::update(&mut change.db, &user).await?;
    withdrawal::after_lost_right(&mut change, &user.name, |station| {
        user.rights.may_control(station.spec.group.as_ref())
    })
    .await?;
    change.commit("user.update", &user.name, detail).await?;
    Ok(user)
}

/// Gives the secret of a new session, since the old ones end.
pub async fn change_own_password(centre: &Centre, actor: &Actor, current: &str, new: &str) -> Result<String> {
    sessions::check_password(centre, &actor.name, current, actor.address).await.map_err(|error| match error {
        Error::Denied(_) => Refusal::new("err-current-password").at("current").into(),
        other => other,
    })?;
    update(centre, actor, &actor.name, Edit { password: Some(new), ..Edit::default() }).await?;
    sessions::sign_in(centre, &actor.name, new, actor.address).await
}

pub async fn delete(centre: &Centre, actor: &Actor, name: &str) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let user = find(&mut change, name, true).await?;
    users::delete(&mut change.db, user.id).await?;
    withdrawal::after_lost_right(&mut change, &user.name, |_| false).await?;
    change.commit("user.delete", &user.name, json!({"role": user.rights.role})).await
}

async fn find(change: &mut Change<'_>, name: &str, leaves_admins: bool) -> Result<User> {
    let all = users::list(&mut change.db).await?;
    let admins = all.iter().filter(|user| user.rights.role == Role::Admin).count();
    let user = pick(all, name)?;
    change.check_seen(&user.version())?;
    if leaves_admins && user.rights.role == Role::Admin && admins == 1 {
        return Err(Error::conflict(Refusal::new("err-last-admin").at("role")));
    }
    Ok(user)
}
