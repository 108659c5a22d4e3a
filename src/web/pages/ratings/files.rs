//! The file or the table that a form of the ratings' page brings, and what the form says of it.

use crate::domain::account::Actor;
use crate::domain::rating::{Curve, CurveKind};
use crate::domain::refusal::{Refusal, Refusals};
use crate::formats::figure::{self, Decimal};
use crate::formats::rating_file::{self, Answer, Answers};
use crate::service::uploads::{self, Upload};
use crate::service::view::View;
use crate::service::{Centre, ratings};
use crate::web::pages::form::Form;
use crate::web::problem::Result;
use crate::web::upload::PASTED;

/// The file that was sent now, or else the one that was refused before. A browser does not send a file twice, so it
/// is kept, and `field` holds its token.
pub fn chosen(centre: &Centre, actor: &Actor, form: &mut Form, field: &str, sent: Upload) -> Result<Upload> {
    let token = form.values.remove(field).unwrap_or_default();
    let is_shown_again = sent.name.is_empty() && !form.get(PASTED).is_empty();
    if is_shown_again || sent.is_empty() && token.is_empty() {
        return Ok(sent);
    }
    let token = if sent.is_empty() { token } else { uploads::keep(centre, actor, sent)? };
    let upload = uploads::kept(centre, actor, &token)?;
    form.set(field, token);
    form.set(PASTED, "");
    form.set("kept", &upload.name);
    Ok(upload)
}

/// `prefix` starts the names of the form's fields.
pub fn answers(form: &Form, prefix: &str) -> Answers {
    let text = |name: String| Some(form.get(&name).trim().to_owned()).filter(|text| !text.is_empty());
    ["stage", "value"].map(|axis| Answer {
        column: text(format!("{prefix}{axis}_column")),
        unit: text(format!("{prefix}{axis}_unit")),
    })
}

fn power_law(form: &Form) -> Result<Curve> {
    let mut found = Refusals::default();
    let [a, b] = ["a", "b"].map(|name| Some(form.needed_number(name, &mut found)));
    let [e, min_stage, max_stage] = ["e", "min_stage", "max_stage"].map(|name| form.read_number(name, &mut found));
    found.finish()?;
    Ok(Curve { kind: CurveKind::Power, a, b, e, min_stage, max_stage, ..Curve::default() })
}

fn numbers(form: &Form, name: &str) -> std::result::Result<Vec<f64>, Refusal> {
    let texts = form.get(name).split([' ', ';', '；']).map(|text| text.trim_end_matches([',', '，']));
    let read =
        |text| figure::read(text, Decimal::Point).ok_or_else(|| Refusal::new("err-number").quoting(text).at(name));
    texts.filter(|text| !text.is_empty()).map(read).collect()
}

pub async fn read_curve(view: View<'_>, code: &str, key: &str, form: &Form, upload: &Upload) -> Result<Curve> {
    let mut params = form.params();
    let mut terms = rating_file::Form {
        decimal: params.named("decimal")?,
        sheet: params.text("sheet"),
        answers: answers(form, ""),
        ..rating_file::Form::default()
    };
    match form.read_choice("kind")? {
        CurveKind::Power => return power_law(form),
        // The form starts as linear, so a file that says otherwise goes before it.
        CurveKind::Linear => {}
        CurveKind::Logarithmic => {
            terms.kind = Some(CurveKind::Logarithmic);
            terms.offsets = numbers(form, "offsets")?;
            terms.breakpoints = numbers(form, "breakpoints")?;
        }
    }
    Ok(ratings::read_curve(view, code, key, upload, terms).await?)
}
