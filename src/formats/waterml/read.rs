//! The values of a WaterML 2.0 document.

use std::ops::ControlFlow;

use chrono::{DateTime, NaiveDateTime, SecondsFormat};
use quick_xml::XmlVersion;
use quick_xml::events::BytesStart;

use super::spacing::Spacing;
use crate::domain::Named;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Quality;
use crate::formats::dialects::{Value, VisitValue, titled};
use crate::formats::grid::Source;
use crate::formats::heading::{read_mark, tag};
use crate::formats::text;
use crate::formats::xml::{self, Node};

/// Its time, value and mark are those of the point being read.
#[derive(Clone, Default)]
struct Point {
    station: String,
    property: String,
    unit: String,
    cumulative: bool,
    /// A series at equal steps gives these two, and its points have no times.
    base_time: String,
    spacing: Option<Spacing>,
    /// The points of the series before this one.
    place: u32,
    time: String,
    value: String,
    mark: String,
    usual_mark: String,
}

impl Point {
    fn title(&self) -> String {
        if tag(&self.property).is_some() {
            return self.property.clone();
        }
        let title = titled(&self.property, &self.unit);
        if self.cumulative { format!("{title} cumulative") } else { title }
    }

    fn time_by_spacing(&self) -> Option<String> {
        let spacing = self.spacing?;
        if let Ok(base) = DateTime::parse_from_rfc3339(&self.base_time) {
            let wall = spacing.after(base.naive_local(), self.place)?;
            let time = wall.and_local_timezone(*base.offset()).single()?;
            return Some(time.to_rfc3339_opts(SecondsFormat::AutoSi, true));
        }
        let base: NaiveDateTime = self.base_time.parse().ok()?;
        Some(spacing.after(base, self.place)?.to_string())
    }

    fn end(&mut self, parent: &str, name: &str, text: &str) {
        match (parent, name) {
            ("MonitoringPoint", "identifier") => self.station = text.to_owned(),
            (_, "cumulative") => self.cumulative = text == "true",
            (_, "baseTime") => self.base_time = text.to_owned(),
            (_, "spacing") => self.spacing = Spacing::parse(text),
            ("MeasurementTVP", "time") => self.time = text.to_owned(),
            ("MeasurementTVP", "value") => self.value = text.to_owned(),
            ("TVPMeasurementMetadata", "comment") if read_mark(text).is_some() => self.mark = text.to_owned(),
            _ => {}
        }
    }

    fn start(&mut self, element: &BytesStart) {
        let attribute = |name: &str| {
            let found =
                element.attributes().flatten().find(|attribute| attribute.key.local_name().into_inner() == name)?;
            found.normalized_value(XmlVersion::Implicit1_0).ok().map(|value| value.into_owned())
        };
        let last_part = || attribute("href").and_then(|href| Some(href.rsplit(['/', '#', '=']).next()?.to_owned()));
        let label = || attribute("title").or_else(last_part).unwrap_or_default();
        match element.local_name().into_inner() {
            "OM_Observation" => *self = Self::default(),
            "MeasurementTimeseries" => {
                self.spacing = None;
                self.place = 0;
            }
            "MeasurementTVP" => {
                self.time.clear();
                self.value.clear();
                self.usual_mark.clone_from(&self.mark);
            }
            "observedProperty" => self.property = label(),
            "featureOfInterest" => self.station = label(),
            "uom" => self.unit = attribute("code").or_else(|| attribute("uom")).unwrap_or_else(label),
            "quality" => {
                let quality = match last_part().unwrap_or_else(label).to_lowercase().as_str() {
                    "estimate" => Quality::Estimated,
                    "suspect" | "poor" => Quality::Suspect,
                    _ => return self.mark.clear(),
                };
                self.mark = quality.name().to_owned();
            }
            _ => {}
        }
    }
}

pub fn values(file: &mut dyn Source, visit: VisitValue) -> Result<(), Refusal> {
    let mut point = Point::default();
    xml::walk(text::stream(file)?, |line, node| {
        match node {
            Node::Start(element) => point.start(element),
            Node::End { name: "MeasurementTVP", .. } => {
                if point.time.is_empty() {
                    point.time = point.time_by_spacing().unwrap_or_default();
                }
                let Point { station, time, value, mark, .. } = &point;
                visit(Value { line, station, title: &point.title(), time, number: value, mark })?;
                point.mark.clone_from(&point.usual_mark);
                point.place = point.place.saturating_add(1);
            }
            Node::End { parent, name, text } => point.end(parent, name, text.trim()),
        }
        ControlFlow::Continue(())
    })
}
