//! The settings of an ICP DAS controller that runs the vendor's auto-report program.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::device::dial_in::{DialIn, Scheme, check_networks};
use crate::domain::device::form::FormFields;
use crate::domain::device::form::Input::{Networks, Number, Text};
use crate::domain::device::{DeviceKind, Kind, Model, SourceKind, Stranger, seconds};
use crate::domain::json::null_as_default;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationType;
use crate::domain::time::TimeDelta;

pub const KIND: DeviceKind = DeviceKind::of::<Isagraf>();
pub const SCHEME: Scheme = Scheme { prefix: "isagraf", factory_id: None, dates_reports: false };

pub const MODULE_LINK: &str = "module_link";
pub const MAX_VALUES: u8 = 60;
const USUAL_VALUES: u8 = 10;
/// No message is so short that it lacks this byte.
const LAST_PLACE: usize = 19;

/// For each of a message's two check numbers, two places and the mask for each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Keys(pub [[(usize, u8); 2]; 2]);

impl Keys {
    pub const VENDORS: Self = Self([[(3, 100), (7, 200)], [(4, 48), (6, 197)]]);

    fn parse(text: &str) -> Result<Self, Refusal> {
        let pair = |text: &str| {
            text.split_once(':').and_then(|(place, mask)| {
                place.parse().ok().filter(|place| *place <= LAST_PLACE).zip(mask.parse().ok())
            })
        };
        let pairs: Option<Vec<_>> = text.split([' ', ',']).filter(|part| !part.is_empty()).map(pair).collect();
        match pairs.as_deref() {
            Some(&[a, b, c, d]) => Ok(Self([[a, b], [c, d]])),
            _ => Err(Refusal::new("err-xor-keys")),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Isagraf {
    /// The station number that its reports start with.
    #[schema(example = "1001")]
    pub id: Option<String>,
    /// The number that answers start with. Default 9001.
    pub centre: Option<u32>,
    /// How many values a report has. One with another count is refused. Default 10.
    #[schema(minimum = 1, maximum = 60)]
    pub values: Option<u8>,
    /// The bytes that are changed before each checksum, as `PLACE:MASK`: two for the first, and two for the second.
    /// Places count from 0. Default `3:100 7:200 4:48 6:197`.
    pub xor_keys: Option<String>,
    /// Default 60.
    pub report_seconds: Option<u32>,
    /// Accept only callers from these addresses or networks, such as `10.20.0.0/16`.
    #[serde(default, deserialize_with = "null_as_default")]
    pub allow_from: Vec<String>,
}

impl Isagraf {
    pub fn keys(&self) -> Keys {
        self.xor_keys.as_deref().and_then(|text| Keys::parse(text).ok()).unwrap_or(Keys::VENDORS)
    }

    pub fn count(&self) -> u8 {
        self.values.unwrap_or(USUAL_VALUES)
    }

    pub fn centre_number(&self) -> u32 {
        self.centre.unwrap_or(9_001)
    }
}

impl Kind for Isagraf {
    const NAME: &'static str = "isagraf";
    const SCHEME: Option<&'static Scheme> = Some(&SCHEME);
    #[rustfmt::skip]
    const FORM: FormFields = FormFields {
        main: &[("id", Text("")), ("values", Number("10")), ("report_seconds", Number("60"))],
        more: &[("centre", Number("9001")), ("xor_keys", Text("3:100 7:200 4:48 6:197")), ("allow_from", Networks)],
    };

    fn suggest(stranger: &Stranger) -> Option<Self> {
        let id = stranger.caller.login.id_in(&SCHEME)?;
        let count = stranger.heard.last().map(|reading| reading.values.len().saturating_sub(1) as u8);
        let values = count.filter(|count| *count != USUAL_VALUES);
        Some(Self { id: Some(id.to_owned()), values, ..Self::default() })
    }
}

impl Model for Isagraf {
    fn check(&mut self) -> Refusals {
        let mut found = Refusals::default();
        found.optional_line("id", &mut self.id, 32);
        found.optional_line("xor_keys", &mut self.xor_keys, 60);
        match self.id.as_deref().map(str::parse::<u32>) {
            Some(Ok(number)) => self.id = Some(number.to_string()),
            Some(Err(_)) => found.add("id", Refusal::new("err-whole-between").with("min", 0).with("max", u32::MAX)),
            None => found.add("id", Refusal::new("err-required")),
        }
        found.between("values", self.values, 1, MAX_VALUES);
        found.between("report_seconds", self.report_seconds, 1, 86_400);
        if let Some(keys) = &self.xor_keys {
            found.take("xor_keys", Keys::parse(keys));
        }
        check_networks(&self.allow_from, &mut found);
        found
    }

    fn label(&self) -> String {
        format!("ISaGRAF {}", self.id.as_deref().unwrap_or_default())
    }

    fn dial_in(&self) -> Option<DialIn> {
        DialIn::new(SCHEME.login(self.id.clone()?), None, 1, &self.allow_from)
    }

    fn source_kind(&self, source: &str) -> Option<SourceKind> {
        let kind = if source == MODULE_LINK { SourceKind::Input } else { SourceKind::Whole };
        self.sources().iter().any(|name| name == source).then_some(kind)
    }

    fn source_summary(&self) -> String {
        format!("value1-value{}, {MODULE_LINK}", self.count())
    }

    fn sources(&self) -> Vec<String> {
        (1..=self.count().min(MAX_VALUES))
            .map(|number| format!("value{number}"))
            .chain([MODULE_LINK.to_owned()])
            .collect()
    }

    /// The vendor's own program reports thermocouples, in hundredths of a degree.
    fn usual_channels(&self, _: StationType) -> Vec<ChannelSpec> {
        let channel = |source: String| {
            let (quantity, scale) =
                if source == MODULE_LINK { (Quantity::State, 1.0) } else { (Quantity::Temperature, 0.01) };
            ChannelSpec {
                key: source.clone(),
                quantity,
                source: Some(source.into()),
                scale: Some(scale),
                ..ChannelSpec::default()
            }
        };
        self.sources().into_iter().map(channel).collect()
    }

    fn interval(&self) -> TimeDelta {
        seconds(self.report_seconds.unwrap_or(60))
    }
}
