//! Where notices go, and which alarms each place is told of.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::{Host, Url};
use utoipa::ToSchema;

use crate::domain::alarm::{Alarm, AlarmKind, Severity};
use crate::domain::intent::Version;
use crate::domain::json::{decode, merge, null_as_default};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::Station;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::locale::Language;

id_type! { pub struct DestinationId; }

/// The fields that are stored and never shown again. A robot's URL holds its key.
pub const SECRETS: [&str; 4] = ["url", "secret", "authorization", "password"];
/// What an encrypted secret starts with. Nobody can type it, because control characters are refused.
pub const SEALED: &str = "\u{1}sealed:";
const MAX_LIST: usize = 100;
const MAX_LONG_TEXT: usize = 8_000;

named_enum! {
    /// `ping` is told of no alarm. It is called regularly, so that an outside monitor notices when the centre stops.
    #[derive(Default)]
    pub enum DestinationKind {
        #[default]
        Email = "email",
        Webhook = "webhook",
        DingTalk = "dingtalk",
        WeCom = "wecom",
        Feishu = "feishu",
        Ping = "ping",
    }
}

impl DestinationKind {
    /// Whether a destination of this kind has that field.
    pub fn takes(self, field: &str) -> bool {
        match field {
            "url" => self != Self::Email,
            "secret" => matches!(self, Self::Webhook | Self::DingTalk | Self::Feishu),
            "authorization" | "template" | "format" | "success_text" => self == Self::Webhook,
            "host" | "port" | "security" | "username" | "password" | "from" | "to" | "sends" => self == Self::Email,
            "every_seconds" => self == Self::Ping,
            "language" | "min_severity" | "groups" | "escalate_after_seconds" => self != Self::Ping,
            _ => true,
        }
    }
}

named_enum! {
    #[derive(Default)]
    pub enum MailSecurity { #[default] StartTls = "starttls", Tls = "tls", None = "none" }
}

named_enum! {
    #[derive(Default)]
    pub enum BodyFormat { #[default] Json = "json", Form = "form", Text = "text" }
}

named_enum! {
    #[derive(Default)]
    pub enum Sends { #[default] Alarms = "alarms", Bulletin = "bulletin", Both = "both" }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DestinationSpec {
    pub name: String,
    pub kind: DestinationKind,
    /// Default true.
    pub enabled: Option<bool>,
    /// `en`, the default, or `zh-CN`.
    pub language: Option<String>,
    /// The least severity that it is told of. Default `warning`.
    pub min_severity: Option<Severity>,
    /// The groups of stations that it is told of. Empty means all.
    #[serde(default, deserialize_with = "null_as_default")]
    pub groups: Vec<String>,
    /// It is told only of an alarm that nobody has acknowledged for this long.
    #[schema(minimum = 1, maximum = 86_400)]
    pub escalate_after_seconds: Option<u32>,
    /// For every kind but `email`. Never shown again.
    pub url: Option<String>,
    /// Signs a `webhook`, `dingtalk` or `feishu` notice. Never shown again.
    pub secret: Option<String>,
    /// A webhook's `Authorization` header. Never shown again.
    pub authorization: Option<String>,
    /// A webhook's body. `{{text}}`, and the name of any other field of a message, is filled in.
    pub template: Option<String>,
    /// How values are escaped in the template, and its content type. Default `json`.
    pub format: Option<BodyFormat>,
    /// A webhook's answer must hold this text, for a gateway that reports failure inside an HTTP 200.
    pub success_text: Option<String>,
    /// How often a `ping` is sent. Default 60.
    #[schema(minimum = 10, maximum = 86_400)]
    pub every_seconds: Option<u32>,
    /// The SMTP server.
    pub host: Option<String>,
    /// By default 587 for `starttls`, 465 for `tls` and 25 for `none`.
    pub port: Option<u16>,
    /// Default `starttls`.
    pub security: Option<MailSecurity>,
    pub username: Option<String>,
    /// Never shown again.
    pub password: Option<String>,
    pub from: Option<String>,
    #[serde(default, deserialize_with = "null_as_default")]
    pub to: Vec<String>,
    /// What mail is sent: `alarms`, the default, the daily `bulletin`, or `both`.
    pub sends: Option<Sends>,
    /// The office's own certificate authority, as PEM, to trust beside the system's.
    pub certificate: Option<String>,
}

#[derive(Clone)]
pub struct Destination {
    pub id: DestinationId,
    /// Goes up with every edit.
    pub revision: i64,
    pub spec: DestinationSpec,
    /// When something last got through.
    pub reached: Option<Timestamp>,
    /// Since when every attempt has failed, and why the last did.
    pub failing: Option<(Timestamp, String)>,
    /// The addresses that a mail server refuses while it takes others.
    pub failing_recipients: Vec<FailingRecipient>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FailingRecipient {
    pub address: String,
    pub since: Timestamp,
    pub error: String,
}

/// Why an attempt failed. The text is fit to show.
#[derive(Clone, Debug)]
pub enum SendError {
    /// Nothing would have got through.
    Destination(String),
    /// The mail server works, and refuses this address or this mail.
    Recipient(String),
}

impl SendError {
    pub fn text(&self) -> &str {
        let (Self::Destination(text) | Self::Recipient(text)) = self;
        text
    }
}

impl Destination {
    pub fn version(&self) -> Version {
        Version::of((self.id, self.revision))
    }

    /// Each mail address; or for any other kind, one `None`.
    pub fn recipients(&self) -> Vec<Option<String>> {
        if self.spec.to.is_empty() { vec![None] } else { self.spec.to.iter().cloned().map(Some).collect() }
    }

    pub fn is_failing_for(&self, recipient: Option<&str>) -> bool {
        let is_refused = self.failing_recipients.iter().any(|failing| Some(failing.address.as_str()) == recipient);
        self.failing.is_some() || is_refused
    }

    /// Since when something has not been getting through, and the last cause.
    pub fn trouble(&self) -> Option<(Timestamp, String)> {
        let refused = self.failing_recipients.iter().min_by_key(|failing| failing.since);
        let refused = refused.map(|failing| (failing.since, format!("{}: {}", failing.address, failing.error)));
        self.failing.clone().or(refused)
    }

    /// Takes in how an attempt ended. One address's success says nothing of another's failure.
    pub fn attempted(&mut self, recipient: Option<&str>, error: Option<&SendError>, now: Timestamp) {
        let place = self.failing_recipients.iter().position(|failing| Some(failing.address.as_str()) == recipient);
        match error {
            Some(SendError::Destination(error)) => {
                let since = self.failing.take().map_or(now, |(since, _)| since);
                self.failing = Some((since, error.clone()));
            }
            Some(SendError::Recipient(error)) => {
                self.failing = None;
                let since = place.map_or(now, |place| self.failing_recipients.remove(place).since);
                if let Some(address) = self.spec.to.iter().find(|address| Some(address.as_str()) == recipient) {
                    self.failing_recipients.push(FailingRecipient {
                        address: address.clone(),
                        since,
                        error: error.clone(),
                    });
                    self.failing_recipients.sort_by(|a, b| a.address.cmp(&b.address));
                }
            }
            None => {
                self.failing = None;
                self.reached = Some(now);
                if let Some(place) = place {
                    self.failing_recipients.remove(place);
                }
            }
        }
    }

    /// Whether this recipient is to hear of an alarm, now or by escalation.
    pub fn wants(&self, recipient: Option<&str>, alarm: &Alarm, station: Option<&Station>) -> bool {
        let in_reach = match alarm.key.kind {
            // The addresses that work hear of the one that does not.
            AlarmKind::NoticesFailing if alarm.key.subject == self.id.0 => !self.is_failing_for(recipient),
            // These mean that any group's alarms may be missed.
            AlarmKind::NetworkOutage | AlarmKind::CentreDown | AlarmKind::UnreadableRow | AlarmKind::SecretKey => true,
            _ => self.spec.covers(station.and_then(|station| station.spec.group.as_ref())),
        };
        in_reach && self.spec.takes(alarm.grade.severity)
    }
}

/// An address that the centre will call, or put in a link.
pub fn parse_url(text: &str) -> Result<Url, Refusal> {
    let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    match url.as_ref().and_then(Url::host) {
        Some(Host::Ipv4(address)) if address.is_link_local() => None,
        _ => url,
    }
    .ok_or_else(|| Refusal::new("err-url"))
}

impl DestinationSpec {
    pub fn is_enabled(&self) -> bool {
        self.enabled.unwrap_or(true)
    }

    pub fn takes_alarms(&self) -> bool {
        self.is_enabled() && self.kind != DestinationKind::Ping && self.sends != Some(Sends::Bulletin)
    }

    pub fn takes_bulletin(&self) -> bool {
        self.is_enabled() && self.sends.unwrap_or_default() != Sends::Alarms
    }

    pub fn language(&self) -> Language {
        self.language.as_deref().and_then(Language::from_tag).unwrap_or_default()
    }

    pub fn escalation(&self) -> Option<TimeDelta> {
        self.escalate_after_seconds.map(|seconds| TimeDelta::seconds(i64::from(seconds)))
    }

    /// Where it leads, with nothing secret.
    pub fn address(&self) -> String {
        let url = self.url.as_deref().and_then(|url| Url::parse(url).ok());
        url.map_or_else(|| self.to.join(", "), |url| url.origin().ascii_serialization())
    }

    /// It without its secrets, and the names of those that it has.
    pub fn public(&self) -> (Self, Vec<&'static str>) {
        let mut shown = self.clone();
        let taken =
            [&mut shown.url, &mut shown.secret, &mut shown.authorization, &mut shown.password].map(Option::take);
        (shown, SECRETS.into_iter().zip(taken).filter_map(|(name, secret)| secret.and(Some(name))).collect())
    }

    pub fn covers(&self, group: Option<&String>) -> bool {
        self.groups.is_empty() || group.is_some_and(|group| self.groups.contains(group))
    }

    pub fn takes(&self, severity: Severity) -> bool {
        self.takes_alarms() && severity >= self.min_severity.unwrap_or_default()
    }

    /// The secrets that are set, each with its field's name.
    pub fn secrets_mut(&mut self) -> impl Iterator<Item = (&'static str, &mut String)> {
        let values = [&mut self.url, &mut self.secret, &mut self.authorization, &mut self.password];
        SECRETS.into_iter().zip(values).filter_map(|(field, value)| Some((field, value.as_mut()?)))
    }

    /// The fields whose secrets are encrypted. Once they have been read with the right key, there are none.
    pub fn sealed_fields(&self) -> Vec<&'static str> {
        let mut copy = self.clone();
        copy.secrets_mut().filter(|(_, value)| value.starts_with(SEALED)).map(|(field, _)| field).collect()
    }

    /// A secret is not carried over to another server, or anybody who may edit it could have it sent to them.
    pub fn patched(&self, patch: Value) -> Result<Self, Refusals> {
        let named = |field: &str| patch.get(field).is_some();
        let kept = [("password", self.password.is_some()), ("authorization", self.authorization.is_some())];
        let kept = kept.into_iter().find(|(field, set)| *set && !named(field));
        if let Some(field) = self.sealed_fields().into_iter().find(|field| !named(field)) {
            return Err(Refusal::new("err-secret-locked").at(field).into());
        }
        let mut document = json!(self);
        merge(&mut document, patch);
        let new: Self = decode(document)?;
        let server = |spec: &Self| {
            (spec.url.as_ref().map(|_| spec.address()), spec.host.clone(), spec.port, spec.security.unwrap_or_default())
        };
        let mut found = Refusals::default();
        found.require(new.kind == self.kind, "kind", "err-kind-fixed");
        if let Some((field, _)) = kept {
            found.require(server(&new) == server(self), field, "err-secret-again");
        }
        found.finish().map(|()| new)
    }

    /// Trims and fills in defaults, and says what is wrong.
    pub fn check(&mut self, found: &mut Refusals) {
        let (kind, mail) = (self.kind, self.kind == DestinationKind::Email);
        found.line("name", &mut self.name, 60);
        for (field, text) in [
            ("url", &mut self.url),
            ("secret", &mut self.secret),
            ("authorization", &mut self.authorization),
            ("success_text", &mut self.success_text),
            ("host", &mut self.host),
            ("username", &mut self.username),
            ("password", &mut self.password),
            ("from", &mut self.from),
        ] {
            found.optional_line(field, text, 2_000);
            found.require(
                text.is_some() || !(kind.takes(field) && ["url", "host", "from"].contains(&field)),
                field,
                "err-required",
            );
        }
        for (field, text) in [("template", &mut self.template), ("certificate", &mut self.certificate)] {
            text.take_if(|text| text.trim().is_empty());
            if text.as_ref().is_some_and(|text| text.len() > MAX_LONG_TEXT) {
                found.add(field, Refusal::new("err-too-long").with("max", MAX_LONG_TEXT));
            }
        }
        for (field, value) in json!(self).as_object().into_iter().flatten() {
            found.require(kind.takes(field) || value.is_null() || *value == json!([]), field, "err-not-for-kind");
        }
        for (field, list) in [("groups", &mut self.groups), ("to", &mut self.to)] {
            if list.len() > MAX_LIST {
                found.add(field, Refusal::new("err-too-many").with("max", MAX_LIST));
            }
            list.iter_mut().for_each(|item| found.line(field, item, 200));
        }
        found.require(!mail || !self.to.is_empty(), "to", "err-required");
        found.require(self.username.is_none() || self.password.is_some(), "password", "err-required");
        found.require(self.password.is_none() || self.username.is_some(), "username", "err-required");
        found.require(
            self.password.is_none() || self.security != Some(MailSecurity::None),
            "security",
            "err-password-plain",
        );
        found.require(self.authorization.as_ref().is_none_or(|text| text.is_ascii()), "authorization", "err-ascii");
        if let Some(url) = &self.url {
            found.take("url", parse_url(url));
        }
        if self.language.as_deref().is_some_and(|tag| Language::from_tag(tag).is_none()) {
            found.add("language", Refusal::new("err-one-of").with("choices", "en, zh-CN"));
        }
        found.between("escalate_after_seconds", self.escalate_after_seconds, 1, 86_400);
        found.between("every_seconds", self.every_seconds, 10, 86_400);
        found.between("port", self.port, 1, u16::MAX);
        self.enabled = Some(self.is_enabled());
        self.language = kind.takes("language").then(|| self.language().tag().to_owned());
        self.min_severity = kind.takes("min_severity").then_some(self.min_severity.unwrap_or_default());
    }
}
