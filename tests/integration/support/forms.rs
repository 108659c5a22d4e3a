//! A page's forms, sent as a browser sends them.

use super::{Answer, Http};

/// A form as it was when its page was loaded.
#[derive(Clone)]
pub struct PageForm {
    http: Http,
    pub action: String,
    pub fields: Vec<(String, String)>,
    /// What ticking "I mean it" would send.
    consent: Option<String>,
}

fn unescape(text: &str) -> String {
    let entities = [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">"), ("&#38;", "&")];
    entities.iter().fold(text.to_owned(), |text, (entity, character)| text.replace(entity, character))
}

fn attribute(tag: &str, name: &str) -> Option<String> {
    let (_, rest) = tag.split_once(&format!(" {name}=\""))?;
    Some(unescape(rest.split('"').next()?))
}

/// The name and value that a control sends. `element` runs from its tag's name to the end of the form.
fn control(element: &str) -> Option<(String, String)> {
    let (tag, rest) = element.split_once('>')?;
    let value = match tag.split_whitespace().next()? {
        "input" if tag.contains("type=\"checkbox\"") && !tag.contains(" checked") => return None,
        "input" => attribute(tag, "value").unwrap_or_default(),
        "textarea" => unescape(rest.split_once("</textarea>")?.0),
        "select" => {
            let options: Vec<_> = rest.split_once("</select>")?.0.split("<option").skip(1).collect();
            let chosen = options.iter().find(|option| option.contains(" selected")).or(options.first())?;
            attribute(chosen, "value")?
        }
        _ => return None,
    };
    Some((attribute(tag, "name")?, value))
}

impl PageForm {
    /// The first form of `html` that posts and holds `text`. `path` is where the page came from.
    #[track_caller]
    pub fn find(http: &Http, path: &str, html: &str, text: &str) -> Self {
        let forms = html.split("<form method=\"post\"").skip(1);
        let mut forms = forms.filter_map(|rest| Some(rest.split_once("</form>")?.0));
        let Some(form) = forms.find(|form| form.contains(text)) else { panic!("no form with {text:?} in {html}") };
        let action = attribute(form.split('>').next().unwrap(), "action").unwrap_or(path.to_owned());
        let fields = form.match_indices('<').filter_map(|(place, _)| control(&form[place + 1..])).collect();
        let consent = form.split_once("name=\"accept_silence\"").and_then(|(_, rest)| attribute(rest, "value"));
        Self { http: http.clone(), action, fields, consent }
    }

    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.fields.retain(|(key, _)| key != name);
        self.fields.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn agreed(self) -> Self {
        let consent = self.consent.clone().expect("the form asks for no consent");
        self.set("accept_silence", &consent)
    }

    pub fn get(&self, name: &str) -> &str {
        self.fields.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    pub fn through(self, http: &Http) -> Self {
        Self { http: http.clone(), ..self }
    }

    pub async fn send(&self) -> Answer {
        Answer::of(self.http.request("POST", &self.action).form(&self.fields)).await
    }

    /// Sends it, and sees it taken.
    pub async fn save(&self) {
        let answer = self.send().await;
        assert_eq!(answer.status, 303, "{}", answer.text);
    }

    /// Sends it and sees it refused. Gives the page that says why, and the form on that page.
    pub async fn refused(&self, status: u16) -> (String, Self) {
        let answer = self.send().await;
        assert_eq!(answer.status, status, "{}", answer.text);
        let again = Self::find(&self.http, &self.action, &answer.text, "");
        (answer.text, again)
    }
}

impl Http {
    /// Loads a page, and gives its first form that holds `text`.
    pub async fn form(&self, path: &str, text: &str) -> PageForm {
        let page = self.get(path).await;
        assert_eq!(page.status, 200, "{}", page.text);
        PageForm::find(self, path, &page.text, text)
    }
}
