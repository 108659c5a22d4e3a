//! Ratings and lists of stations as people have them, forms' numbers, and damaged uploads.

mod damage;
mod forms;
mod rating_files;
mod station_channels;
mod station_files;

use reqwest::multipart::{Form, Part};

use crate::support::forms::PageForm;
use crate::support::{Answer, Http};

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("tests/integration/fixtures/lists/{name}")).unwrap()
}

/// Sends a form that may hold a file, as a browser does.
async fn send(app: &Http, form: &PageForm, file: Option<Vec<u8>>) -> Answer {
    let texts = form.fields.iter().filter(|(name, _)| name != "file").cloned();
    let parts = texts.fold(Form::new(), |parts, (name, value)| parts.text(name, value));
    let name = if file.is_some() { "sent.csv" } else { "" };
    let parts = parts.part("file", Part::bytes(file.unwrap_or_default()).file_name(name));
    Answer::of(app.request("POST", &form.action).multipart(parts)).await
}
