//! The kinds of device, and a device of any kind. The list itself is in `devices`, and is reached through the crate's
//! root, because a device is read from JSON in places that can be handed nothing.

use std::any::Any;
use std::fmt::{self, Debug};
use std::marker::PhantomData;

use serde::de::{DeserializeOwned, Error as _};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use utoipa::openapi::schema::{AllOfBuilder, OneOfBuilder};
use utoipa::openapi::{ObjectBuilder, Ref, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use super::Model;
use super::dial_in::{Caller, HoldReason, Scheme};
use super::form::FormFields;
use crate::domain::Named;
use crate::domain::json::decode;
use crate::domain::reading::Reading;
use crate::domain::refusal::{Refusal, Refusals};

type Schemas = Vec<(String, RefOr<Schema>)>;

/// What is known of a caller that no station claims.
pub struct Stranger<'a> {
    pub caller: &'a Caller,
    pub reason: HoldReason,
    pub linked: bool,
    /// The address of its readings.
    pub unit: Option<u8>,
    /// Its last readings, oldest first.
    pub heard: &'a [Reading],
}

/// The type of one kind's settings. Its default is what a blank form starts with.
pub trait Kind: Model + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned + ToSchema {
    /// The `kind` in JSON, and the end of the keys of its messages.
    const NAME: &'static str;
    const FORM: FormFields;
    /// For a kind whose devices give an ID of their own.
    const SCHEME: Option<&'static Scheme> = None;

    /// The settings that would claim a stranger, if it is of this kind.
    fn suggest(stranger: &Stranger) -> Option<Self>;
}

/// What [`Kind`] says, without its type.
trait AnyKind: Sync {
    fn name(&self) -> &'static str;
    fn form(&self) -> FormFields;
    fn scheme(&self) -> Option<&'static Scheme>;
    fn blank(&self) -> Device;
    fn decode(&self, settings: Value) -> Result<Device, Refusal>;
    fn suggest(&self, stranger: &Stranger) -> Option<Device>;
    fn schema_name(&self) -> String;
    fn add_schemas(&self, schemas: &mut Schemas);
}

struct KindOf<K>(PhantomData<K>);

impl<K: Kind> AnyKind for KindOf<K> {
    fn name(&self) -> &'static str {
        K::NAME
    }

    fn form(&self) -> FormFields {
        K::FORM
    }

    fn scheme(&self) -> Option<&'static Scheme> {
        K::SCHEME
    }

    fn blank(&self) -> Device {
        Device::new(K::default())
    }

    fn decode(&self, settings: Value) -> Result<Device, Refusal> {
        decode::<K>(settings).map(Device::new)
    }

    fn suggest(&self, stranger: &Stranger) -> Option<Device> {
        K::suggest(stranger).map(Device::new)
    }

    fn schema_name(&self) -> String {
        <K as ToSchema>::name().into_owned()
    }

    fn add_schemas(&self, schemas: &mut Schemas) {
        schemas.push((self.schema_name(), K::schema()));
        K::schemas(schemas);
    }
}

#[derive(Clone, Copy)]
pub struct DeviceKind(&'static dyn AnyKind);

impl DeviceKind {
    pub const fn of<K: Kind>() -> Self {
        Self(&KindOf::<K>(PhantomData))
    }

    /// The one that a new station starts with.
    pub const fn usual() -> Self {
        Self::ALL[0]
    }

    /// The one for an instrument of which only its registers are known.
    pub fn with_registers() -> Self {
        Self::ALL.iter().copied().find(|kind| kind.has_registers()).unwrap_or(Self::usual())
    }

    pub fn has_registers(self) -> bool {
        Device::blank(self).has_registers()
    }

    pub fn form(self) -> FormFields {
        self.0.form()
    }

    pub fn scheme(self) -> Option<&'static Scheme> {
        self.0.scheme()
    }
}

impl Named for DeviceKind {
    const ALL: &'static [Self] = crate::KINDS;

    fn name(self) -> &'static str {
        self.0.name()
    }
}

impl PartialEq for DeviceKind {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Debug for DeviceKind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl Serialize for DeviceKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// A device's settings, without their type.
trait AnySettings: Model + Debug {
    fn kind(&self) -> DeviceKind;
    fn copy(&self) -> Device;
    fn equals(&self, other: &Device) -> bool;
    /// As text, which keeps the order of the fields.
    fn to_json(&self) -> serde_json::Result<Box<RawValue>>;
}

impl<K: Kind> AnySettings for K {
    fn kind(&self) -> DeviceKind {
        DeviceKind::of::<K>()
    }

    fn copy(&self) -> Device {
        Device::new(self.clone())
    }

    fn equals(&self, other: &Device) -> bool {
        other.settings::<K>() == Some(self)
    }

    fn to_json(&self) -> serde_json::Result<Box<RawValue>> {
        #[derive(Serialize)]
        struct Tagged<'a, K> {
            kind: &'static str,
            #[serde(flatten)]
            settings: &'a K,
        }
        to_raw_value(&Tagged { kind: K::NAME, settings: self })
    }
}

/// The settings of a device of any kind.
#[derive(Debug)]
pub struct Device(Box<dyn AnySettings>);

impl Device {
    pub fn new(settings: impl Kind) -> Self {
        Self(Box::new(settings))
    }

    pub fn blank(kind: DeviceKind) -> Self {
        kind.0.blank()
    }

    pub fn from_json(mut value: Value) -> Result<Self, Refusal> {
        let fields = value.as_object_mut().ok_or_else(|| Refusal::new("err-json-object"))?;
        let name = fields.remove("kind");
        let name = name.as_ref().and_then(Value::as_str).ok_or_else(|| Refusal::new("err-required").at("kind"))?;
        let kinds = || DeviceKind::ALL.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ");
        let unknown = || Refusal::new("err-device-kind").quoting(name).with("kinds", kinds()).at("kind");
        DeviceKind::from_name(name).ok_or_else(unknown)?.0.decode(value)
    }

    /// The settings that would claim a stranger.
    pub fn suggest(stranger: &Stranger) -> Option<Self> {
        DeviceKind::ALL.iter().find_map(|kind| kind.0.suggest(stranger))
    }

    pub fn kind(&self) -> DeviceKind {
        self.0.kind()
    }

    /// For a kind's own code: its settings, if the device is of that kind.
    pub fn settings<K: Kind>(&self) -> Option<&K> {
        let settings: &dyn Any = &*self.0;
        settings.downcast_ref()
    }

    /// Trims and fills in defaults, and says what is wrong.
    pub fn check(&mut self) -> Refusals {
        self.0.check()
    }

    /// As anybody but an administrator may see it.
    pub fn without_secrets(mut self) -> Self {
        self.0.drop_secrets();
        self
    }
}

impl std::ops::Deref for Device {
    type Target = dyn Model;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl Clone for Device {
    fn clone(&self) -> Self {
        self.0.copy()
    }
}

impl PartialEq for Device {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(other)
    }
}

impl Serialize for Device {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.to_json().map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Device {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_json(Value::deserialize(deserializer)?).map_err(|refusal| D::Error::custom(Refusals::from(refusal)))
    }
}

impl PartialSchema for Device {
    fn schema() -> RefOr<Schema> {
        let mut choices = OneOfBuilder::new();
        for kind in DeviceKind::ALL {
            let name = ObjectBuilder::new().schema_type(Type::String).enum_values(Some([kind.name()]));
            let tag = ObjectBuilder::new().property("kind", name).required("kind");
            choices = choices.item(AllOfBuilder::new().item(Ref::from_schema_name(kind.0.schema_name())).item(tag));
        }
        choices.into()
    }
}

impl ToSchema for Device {
    fn schemas(schemas: &mut Schemas) {
        for kind in DeviceKind::ALL {
            kind.0.add_schemas(schemas);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn devices_read_back() {
        for &kind in DeviceKind::ALL {
            let text = serde_json::to_string(&Device::blank(kind)).unwrap();
            assert!(text.starts_with(&format!(r#"{{"kind":"{}","#, kind.name())), "{text}");
            assert_eq!(serde_json::from_str::<Device>(&text).unwrap(), Device::blank(kind));
        }
    }

    #[test]
    fn names_differ() {
        let names: HashSet<_> = DeviceKind::ALL.iter().map(|kind| kind.name()).collect();
        assert_eq!(names.len(), DeviceKind::ALL.len());
    }

    #[test]
    fn schemes_differ() {
        let mut prefixes = HashSet::from(["connect", "login"]);
        for scheme in DeviceKind::ALL.iter().filter_map(|kind| kind.scheme()) {
            assert!(prefixes.insert(scheme.prefix), "{scheme:?}");
        }
    }
}
