//! Notices by HTTP: what a webhook and each chat robot expect, and what their answers mean.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;
use url::Url;

use crate::domain::notice::Message;
use crate::domain::notice::destination::{BodyFormat, DestinationKind, DestinationSpec, parse_url};
use crate::domain::refusal::Refusal;
use crate::domain::time::{SECOND, TimeDelta, Timestamp};

const JSON: &str = "application/json; charset=utf-8";

/// How much text one message may hold, in bytes, and the least time between two.
pub fn allowance(kind: DestinationKind) -> (usize, TimeDelta) {
    match kind {
        // 20,000 bytes for the whole body, and 20 a minute. Going over blocks the robot for ten minutes.
        DestinationKind::DingTalk => (9_000, TimeDelta::from_millis(3_200)),
        // 2,048 bytes of text, and 20 a minute.
        DestinationKind::WeCom => (2_048, TimeDelta::from_millis(3_200)),
        // 20 KB for the whole body, and 100 a minute.
        DestinationKind::Feishu => (9_000, TimeDelta::from_millis(700)),
        DestinationKind::Email => (100_000, TimeDelta::from_millis(200)),
        DestinationKind::Webhook | DestinationKind::Ping => (0, TimeDelta::ZERO),
    }
}

pub struct Call {
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

fn sign(key: &str, text: &str) -> Vec<u8> {
    // HMAC takes a key of any length.
    let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes());
    mac.map(|mac| mac.chain_update(text).finalize().into_bytes().to_vec()).unwrap_or_default()
}

/// `id` is the same on every attempt, so that a receiver can drop a repeat.
pub fn call(spec: &DestinationSpec, message: &Message, id: i64, now: Timestamp) -> Result<Call, Refusal> {
    let (mut url, secret) = (parse_url(spec.url.as_deref().unwrap_or_default())?, spec.secret.as_deref());
    let (mut headers, mut content_type, seconds) = (Vec::new(), JSON, now.period_number(SECOND));
    // A robot reads "<at>" and "@" in a station's name as a call for somebody's attention.
    let text = message.text.replace('<', "[").replace('>', "]").replace('@', "*");
    let text = &text[..text.floor_char_boundary(allowance(spec.kind).0)];
    let body = match spec.kind {
        DestinationKind::DingTalk | DestinationKind::WeCom => {
            if let Some(secret) = secret {
                let signature = STANDARD.encode(sign(secret, &format!("{}\n{secret}", now.millis())));
                url.query_pairs_mut()
                    .append_pair("timestamp", &now.millis().to_string())
                    .append_pair("sign", &signature);
            }
            json!({"msgtype": "text", "text": {"content": text}}).to_string()
        }
        DestinationKind::Feishu => {
            let mut body = json!({"msg_type": "text", "content": {"text": text}});
            if let Some(secret) = secret {
                body["timestamp"] = json!(seconds.to_string());
                body["sign"] = json!(STANDARD.encode(sign(&format!("{seconds}\n{secret}"), "")));
            }
            body.to_string()
        }
        _ => {
            let format = spec.format.unwrap_or_default();
            let body = spec
                .template
                .as_ref()
                .map_or(Ok(json!(message).to_string()), |template| fill(template, format, message))?;
            content_type = match (&spec.template, format) {
                (None, _) | (_, BodyFormat::Json) => JSON,
                (_, BodyFormat::Form) => "application/x-www-form-urlencoded",
                (_, BodyFormat::Text) => "text/plain; charset=utf-8",
            };
            headers.extend([("x-gaugehouse-notice", id.to_string()), ("x-gaugehouse-timestamp", seconds.to_string())]);
            let signature = |secret| format!("sha256={}", hex::encode(sign(secret, &format!("{seconds}.{body}"))));
            headers.extend(secret.map(|secret| ("x-gaugehouse-signature", signature(secret))));
            headers.extend(spec.authorization.clone().map(|value| ("authorization", value)));
            body
        }
    };
    headers.push(("content-type", content_type.to_owned()));
    Ok(Call { url, headers, body })
}

/// Fills each `{{field}}` in once, escaped, so that no station's name can add a field or a recipient.
pub fn fill(template: &str, format: BodyFormat, message: &Message) -> Result<String, Refusal> {
    let (fields, mut body, mut rest) = (json!(message), String::new(), template);
    while let Some((before, (name, after))) = rest.split_once("{{").and_then(|(a, b)| Some((a, b.split_once("}}")?))) {
        let known =
            || fields.as_object().into_iter().flat_map(|all| all.keys().cloned()).collect::<Vec<_>>().join(", ");
        let text = match fields.get(name.trim()) {
            None => return Err(Refusal::new("err-placeholder").quoting(name).with("choices", known())),
            Some(Value::Null) => String::new(),
            Some(Value::String(text)) => text.clone(),
            Some(other) => other.to_string(),
        };
        body += before;
        match format {
            BodyFormat::Json => {
                let quoted = json!(text).to_string();
                body += &quoted[1..quoted.len() - 1];
            }
            BodyFormat::Form => body.extend(form_urlencoded::byte_serialize(text.as_bytes())),
            BodyFormat::Text => body += &text,
        }
        rest = after;
    }
    body += rest;
    if format == BodyFormat::Json {
        serde_json::from_str::<Value>(&body)
            .map_err(|error| Refusal::new("err-template-json").with("detail", error))?;
    }
    Ok(body)
}

/// Whether an answer says that the notice was taken. Robots report failure inside an HTTP 200.
pub fn verdict(spec: &DestinationSpec, status: u16, body: &str) -> Result<(), String> {
    let (code, reason) = match spec.kind {
        DestinationKind::Feishu => ("code", "msg"),
        DestinationKind::DingTalk | DestinationKind::WeCom => ("errcode", "errmsg"),
        _ => ("", ""),
    };
    let answer: Value = serde_json::from_str(body).unwrap_or_default();
    match (status, answer[code].as_i64()) {
        (_, Some(code)) if code != 0 => {
            Err(format!("the robot answered {code}: {}", answer[reason].as_str().unwrap_or_default()))
        }
        (300..400, _) => Err(format!("HTTP {status}: a redirect, which is not followed")),
        (..200 | 400.., _) => Err(format!("HTTP {status}")),
        (_, None) if !code.is_empty() => Err("the answer was not a robot's".to_owned()),
        _ if spec.success_text.as_ref().is_some_and(|text| !body.contains(text)) => {
            Err("the answer lacked the text that means success".to_owned())
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::notice::destination::DestinationId;
    use crate::domain::notice::outgoing::{Capacity, take_next};
    use crate::domain::notice::{Notice, Voice};
    use crate::locale::Language;

    fn message(text: &str) -> Message {
        let voice = Voice { language: Language::English, office: &Default::default(), site: "", now: Timestamp::EPOCH };
        Message { text: text.to_owned(), ..voice.test() }
    }

    fn sent(kind: DestinationKind, text: &str) -> Call {
        let secret = (kind != DestinationKind::WeCom).then(|| "SEC123".to_owned());
        let spec =
            DestinationSpec { kind, url: Some("http://127.0.0.1/send?key=k".into()), secret, ..Default::default() };
        call(&spec, &message(text), 7, Timestamp::from_millis(1_782_878_400_123)).unwrap()
    }

    /// The signatures were worked out with Python's `hmac`, by the recipes in the robots' guides.
    #[test]
    fn each_robot_is_signed_its_own_way() {
        assert_eq!(
            sent(DestinationKind::DingTalk, "x").url.query().unwrap(),
            "key=k&timestamp=1782878400123&sign=UB5u16q9yC0Ybj8WoJbmeUFwkbh5XiOn1n6mWRQ2U0Y%3D"
        );
        let feishu = json!({"msg_type": "text", "content": {"text": "x"}, "timestamp": "1782878400", "sign": "vbJPgjopLTZo4h0w/ZG9IzKs/ikVXbYd0r8zsEEVxqg="});
        assert_eq!(sent(DestinationKind::Feishu, "x").body, feishu.to_string());
        let wecom = sent(DestinationKind::WeCom, "<at>@all");
        assert_eq!(
            (wecom.url.query(), &*wecom.body),
            (Some("key=k"), r#"{"msgtype":"text","text":{"content":"[at]*all"}}"#)
        );
    }

    #[test]
    fn a_failure_inside_http_200_is_a_failure() {
        let of = |kind, body| verdict(&DestinationSpec { kind, ..Default::default() }, 200, body).is_ok();
        assert!(
            of(DestinationKind::DingTalk, r#"{"errcode":0,"errmsg":"ok"}"#)
                && of(DestinationKind::Feishu, r#"{"code":0}"#)
        );
        assert!(
            !of(DestinationKind::WeCom, r#"{"errcode":45009}"#) && !of(DestinationKind::Feishu, r#"{"code":19021}"#)
        );
        assert!(!of(DestinationKind::DingTalk, "<html>a captive portal</html>") && of(DestinationKind::Webhook, ""));
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn text_stays_one_value_in_a_template(text in r#"[a"\\&=+%{}\n水]{0,20}(\{\{link\}\})?"#) {
            let body = fill(r#"{"to": {"a": 1}, "content": "{{text}}"}"#, BodyFormat::Json, &message(&text)).unwrap();
            prop_assert_eq!(serde_json::from_str::<Value>(&body).unwrap(), json!({"to": {"a": 1}, "content": text}));
            let body = fill("to=1&content={{ text }}", BodyFormat::Form, &message(&text)).unwrap();
            let fields: Vec<_> = form_urlencoded::parse(body.as_bytes()).map(|(_, value)| value.into_owned()).collect();
            prop_assert_eq!(fields, ["1".to_owned(), text]);
        }

        #[test]
        fn a_digest_fits_its_robot_and_cuts_nothing_off(lengths in prop::collection::vec(1..300usize, 1..40)) {
            let notice = |length: &usize| Notice::new(DestinationId(1), None, message(&"水".repeat(*length)), Timestamp::EPOCH);
            let mut due: Vec<_> = lengths.iter().map(notice).collect();
            let voice = Voice { language: Language::English, office: &Default::default(), site: "", now: Timestamp::EPOCH };
            let capacity = Capacity { room: 2_048, time_per_message: TimeDelta::ZERO, is_program: false };
            let next = take_next(&mut due, capacity, voice).unwrap();
            let joined = next.message;
            let count = next.notices.len();
            let body: Value = serde_json::from_str(&sent(DestinationKind::WeCom, &joined.text).body).unwrap();
            let text = body["text"]["content"].as_str().unwrap();
            prop_assert!(text.len() <= 2_048 && text.matches('水').count() == lengths[..count].iter().sum::<usize>());
        }
    }
}
