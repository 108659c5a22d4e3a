//! ZLAN serial servers: the list, one module, and the form that changes it.

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use serde_json::{Value, json};

use super::form::{Field, Form};
use super::ui::Ui;
use super::{go_to, show, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::command::CommandState;
use crate::domain::refusal::Refusals;
use crate::domain::serial_server::block::{Block, Settings};
use crate::domain::serial_server::settings::{Coding, Group, choice};
use crate::domain::serial_server::{Change, ChangeKind, Module};
use crate::domain::time::Timestamp;
use crate::service::Error;
use crate::service::serial_servers::{self, Listed, Preview};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 300;

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/serial-servers", list);
    routes.post(Access::Admin, "/serial-servers", search);
    routes.get(Access::Viewer, "/serial-servers/{mac}", one);
    routes.post(Access::Admin, "/serial-servers/{mac}", act);
    routes.get(Access::Admin, "/serial-servers/{mac}/edit", edit);
    routes.post(Access::Admin, "/serial-servers/{mac}/edit", review);
}

fn say(ui: &Ui, name: &str, value: &Value) -> String {
    crate::domain::serial_server::settings::in_words(name, value, ui.language)
}

fn setting(ui: &Ui, block: &Block, name: &str) -> String {
    say(ui, name, &block.get(name))
}

fn label(ui: &Ui, name: &str) -> String {
    ui.t(&format!("field-module-{name}"))
}

#[derive(Template)]
#[template(path = "modules/list.html")]
struct ListPage {
    ui: Ui,
    form: Form,
    modules: Vec<Listed>,
    more: bool,
    interfaces: Vec<(String, String)>,
}

async fn list_page(app: &App, ui: Ui, form: Form) -> Result<Response> {
    let (mut modules, search) = (serial_servers::list(&app.centre).await?, ui.param("q").to_lowercase());
    modules.retain(|(Module { block, .. }, _)| {
        format!("{} {} {}", block.id(), block.get("name"), block.get("ip")).to_lowercase().contains(&search)
    });
    let more = modules.drain(ROWS.min(modules.len())..).count() > 0;
    let each = serial_servers::interfaces(&app.centre)?.into_iter().map(|name| (name.clone(), name));
    let interfaces = std::iter::once((String::new(), ui.t("choice-all"))).chain(each).collect();
    show_as(form.status, ListPage { ui, form, modules, more, interfaces })
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let form = Form::new(ui.language);
    list_page(&app, ui, form).await
}

async fn search(State(app): State<App>, ui: Ui, mut form: Form) -> Result<Response> {
    let given = |name| Some(form.get(name).trim()).filter(|text| !text.is_empty());
    match serial_servers::search(&app.centre, given("place"), given("interface").filter(|_| given("place").is_none()))
        .await
    {
        Ok(found) => return go_to(&format!("/serial-servers?found={}", found.len())),
        Err(error) => form.refuse(error)?,
    }
    form.rename_refusals(|_, _| Some("place".to_owned()));
    list_page(&app, ui, form).await
}

#[derive(Template)]
#[template(path = "modules/one.html")]
struct ModulePage {
    ui: Ui,
    module: Module,
    change: Option<Change>,
    /// Each entry, and what set it apart from the one before.
    history: Vec<(i64, Timestamp, Vec<String>)>,
}

impl ModulePage {
    fn names(&self, group: &Group) -> Vec<&'static str> {
        self.module.block.known().filter(|setting| setting.group == *group).map(|setting| setting.name).collect()
    }

    fn may_need_password(&self) -> bool {
        self.module.block.get("needs_password") == true
            && self.change.as_ref().is_some_and(|change| change.state == CommandState::Failed)
    }
}

async fn one(State(app): State<App>, Path(id): Path<String>, ui: Ui) -> Result<Response> {
    let (module, change) = serial_servers::get(&app.centre, &id).await?;
    let past = serial_servers::history(&app.centre, &module).await?;
    let entry = |(place, (id, time, block)): (usize, &(i64, Timestamp, Block))| {
        let changes = past.get(place + 1).into_iter().flat_map(|(_, _, before)| {
            let line = |(name, new): (String, Value)| {
                format!("{}: {} → {}", label(&ui, &name), setting(&ui, before, &name), say(&ui, &name, &new))
            };
            before.differences(&block.settings()).into_iter().map(line).collect::<Vec<_>>()
        });
        (*id, *time, changes.collect())
    };
    let history = past.iter().enumerate().map(entry).collect();
    show(ModulePage { ui, module, change, history })
}

async fn act(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<String>,
    form: Form,
) -> Result<Response> {
    let (centre, (module, _)) = (&app.centre, serial_servers::get(&app.centre, &id).await?);
    match form.get("action") {
        "reboot" => drop(serial_servers::request(centre, &actor, &id, ChangeKind::Reboot, &Settings::new()).await?),
        "cancel" => serial_servers::cancel(centre, &actor, &id).await?,
        "forget" => {
            return serial_servers::forget(centre, &actor, &id)
                .await
                .map_err(Into::into)
                .and_then(|()| go_to("/serial-servers"));
        }
        _ => {
            if let Some(target) = &module.target {
                let address = target.interface.is_none().then(|| target.address.to_string());
                serial_servers::search(centre, address.as_deref(), target.interface.as_deref()).await?;
            }
        }
    }
    go_to(&format!("/serial-servers/{}", module.block.id()))
}

#[derive(Template)]
#[template(path = "modules/form.html")]
struct FormPage {
    ui: Ui,
    form: Form,
    module: Module,
    /// Once the form has been filled in well.
    preview: Option<Preview>,
    serial_only: bool,
}

impl FormPage {
    fn fields(&self, group: &Group) -> Vec<Field> {
        let (ui, block) = (&self.ui, &self.module.block);
        let settings = block.known().filter(|setting| setting.group == *group);
        let field = |name: &str, coding| {
            let field = self.form.field(format!("module.{name}"));
            let mut choices: Vec<_> = match coding {
                Coding::Choice(names) => names.iter().map(|name| choice(name)).collect(),
                Coding::Flag(_) => vec![json!(false), json!(true)],
                _ => return field,
            };
            // A code that we do not know is kept as it is.
            choices.extend(Some(block.get(name)).filter(|now| !choices.contains(now)));
            let option =
                |value: &Value| (value.as_str().map_or(value.to_string(), str::to_owned), say(ui, name, value));
            field.options(&choices.iter().map(option).collect::<Vec<_>>())
        };
        settings.map(|setting| field(setting.name, setting.coding)).collect()
    }
}

/// With `?from=`, it starts from that entry of the history.
async fn edit(State(app): State<App>, Path(id): Path<String>, ui: Ui) -> Result<Response> {
    let (module, _) = serial_servers::get(&app.centre, &id).await?;
    let past = serial_servers::history(&app.centre, &module)
        .await?
        .into_iter()
        .find(|(entry, ..)| entry.to_string() == ui.param("from"));
    let settings = past.map_or(module.block.settings(), |(.., block)| block.settings());
    let form = Form::of(ui.language, &json!({"module": settings, "was": module.block.settings()}));
    show(FormPage { ui, form, module, preview: None, serial_only: false })
}

/// Only what its user has edited, so that a setting that changed while the form was open is not put back.
fn edits(form: &Form, block: &Block) -> std::result::Result<Settings, Refusals> {
    let (mut edits, mut found) = (Settings::new(), Refusals::default());
    for setting in block.known() {
        let field = format!("module.{}", setting.name);
        let value = match setting.coding {
            _ if !form.values.contains_key(&field)
                || form.get(&field) == form.get(&format!("was.{}", setting.name)) =>
            {
                continue;
            }
            Coding::Number(..) => form.json_number(&field, &mut found),
            Coding::Flag(_) => json!(form.get(&field) == "true"),
            Coding::Choice(_) => choice(form.get(&field)),
            Coding::Address | Coding::Text(_) => json!(form.get(&field).trim()),
        };
        edits.insert(setting.name.to_owned(), value);
    }
    found.finish().map(|()| edits)
}

/// Shows old against new, and then, when that is confirmed, asks for the change.
async fn review(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<String>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let (module, _) = serial_servers::get(&app.centre, &id).await?;
    let (confirmed, back) = (
        form.values.remove("confirm").as_deref().and_then(ChangeKind::from_name),
        form.values.remove("back").is_some(),
    );
    let outcome = async {
        let wanted = edits(&form, &module.block)?;
        if let Some(kind) = confirmed {
            serial_servers::request(&app.centre, &actor, &id, kind, &wanted).await?;
        }
        let serial_only = serial_servers::preview(&module, ChangeKind::Serial, &wanted).is_ok();
        Ok::<_, Error>((serial_servers::preview(&module, ChangeKind::Apply, &wanted)?, serial_only))
    };
    let (preview, serial_only) = match outcome.await {
        Ok(_) if confirmed.is_some() => return go_to(&format!("/serial-servers/{}", module.block.id())),
        Ok((preview, serial_only)) => (Some(preview).filter(|_| !back), serial_only),
        Err(error) => form.refuse(error).map(|()| (None, false))?,
    };
    form.rename_refusals(|_, field| (!field.starts_with("module.")).then(|| format!("module.{field}")));
    show_as(form.status, FormPage { ui, form, module, preview, serial_only })
}
