//! Writes a document piece by piece: its start, then for each series a head, points and a foot, then its end.

use chrono_tz::Tz;

use crate::domain::channel::{Channel, Quantity};
use crate::domain::coverage::Marks;
use crate::domain::sample::{Point, Quality, Sample};
use crate::domain::station::Station;
use crate::domain::time::{Span, Timestamp, rfc3339, rfc3339_in};
use crate::formats::heading::write_mark;
use crate::formats::xml::escape;

const TERMS: &str = "http://www.opengis.net/def/waterml/2.0";
pub const FOOT: &str = "</wml2:MeasurementTimeseries></om:result></om:OM_Observation></wml2:observationMember>\n";
pub const END: &str = "</wml2:Collection>\n";

pub fn start(now: Timestamp) -> String {
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<wml2:Collection gml:id="collection" xmlns:wml2="http://www.opengis.net/waterml/2.0" xmlns:gml="http://www.opengis.net/gml/3.2"
 xmlns:om="http://www.opengis.net/om/2.0" xmlns:sa="http://www.opengis.net/sampling/2.0" xmlns:sams="http://www.opengis.net/samplingSpatial/2.0"
 xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
 xsi:schemaLocation="http://www.opengis.net/waterml/2.0 http://schemas.opengis.net/waterml/2.0/waterml2.xsd">
<wml2:metadata><wml2:DocumentMetadata gml:id="document"><wml2:generationDate>{}</wml2:generationDate><wml2:generationSystem>Gaugehouse</wml2:generationSystem></wml2:DocumentMetadata></wml2:metadata>
"#,
        rfc3339(now)
    )
}

/// A mean is stamped with the start of its period, and a total with the end.
pub fn head(station: &Station, channel: &Channel, title: &str, span: Span, means: bool, zone: Tz) -> String {
    let (id, spec, title) = (channel.id, &station.spec, escape(title));
    let (code, name, from, to) =
        (&spec.code, escape(&spec.name), rfc3339_in(span.from, zone), rfc3339_in(span.to, zone));
    let shape = spec.latitude.zip(spec.longitude).map(|(latitude, longitude)| {
        format!(r#"<gml:Point gml:id="position.{id}"><gml:pos srsName="urn:ogc:def:crs:EPSG::4326">{latitude} {longitude}</gml:pos></gml:Point>"#)
    });
    let kind = match channel.spec.quantity {
        Quantity::Rain => "TotalPrec",
        _ if means => "AverageSucc",
        Quantity::State => "ConstSucc",
        _ => "Continuous",
    };
    // A code may have no spaces or colons.
    let unit =
        Some(channel.spec.unit().replace([' ', ':'], "")).filter(|unit| !unit.is_empty()).unwrap_or("1".to_owned());
    let (shape, unit) = (shape.unwrap_or_default(), escape(&unit));
    format!(
        r#"<wml2:observationMember><om:OM_Observation gml:id="observation.{id}">
<om:phenomenonTime><gml:TimePeriod gml:id="period.{id}"><gml:beginPosition>{from}</gml:beginPosition><gml:endPosition>{to}</gml:endPosition></gml:TimePeriod></om:phenomenonTime>
<om:resultTime><gml:TimeInstant gml:id="result.{id}"><gml:timePosition>{to}</gml:timePosition></gml:TimeInstant></om:resultTime>
<om:procedure xlink:href="{TERMS}/processType/Sensor"/>
<om:observedProperty xlink:title="{title}"/>
<om:featureOfInterest xlink:title="{name}"><wml2:MonitoringPoint gml:id="station.{id}"><gml:description>{zone}</gml:description><gml:identifier codeSpace="urn:gaugehouse:station">{code}</gml:identifier><gml:name>{name}</gml:name><sa:sampledFeature xlink:title="{name}"/><sams:shape>{shape}</sams:shape></wml2:MonitoringPoint></om:featureOfInterest>
<om:result><wml2:MeasurementTimeseries gml:id="series.{id}">
<wml2:defaultPointMetadata><wml2:DefaultTVPMeasurementMetadata><wml2:quality xlink:href="{TERMS}/quality/good"/><wml2:uom code="{unit}"/><wml2:interpolationType xlink:href="{TERMS}/interpolationType/{kind}"/></wml2:DefaultTVPMeasurementMetadata></wml2:defaultPointMetadata>
"#
    )
}

pub fn point(sample: &Sample, zone: Tz) -> String {
    let quality = match sample.quality {
        Quality::Good => "good",
        Quality::Estimated => "estimate",
        Quality::Suspect => "suspect",
        Quality::Bad if sample.value().is_some() => "poor",
        Quality::Bad => "missing",
    };
    let mark = write_mark(sample);
    let metadata = if mark == "good" { String::new() } else { metadata(quality, &mark) };
    pair(rfc3339_in(sample.time, zone), sample.value(), &metadata)
}

/// The total or the mean of a period. A comment starts with the quality that an import gives it.
pub fn period(point: Point, marks: Marks, zone: Tz) -> String {
    let metadata = if marks.doubtful {
        metadata("suspect", &format!("suspect {}", marks.words()))
    } else if marks.incomplete {
        metadata("estimate", &format!("estimated {}", marks.words()))
    } else {
        String::new()
    };
    pair(rfc3339_in(point.time, zone), Some(point.value), &metadata)
}

fn metadata(quality: &str, comment: &str) -> String {
    format!(
        r#"<wml2:metadata><wml2:TVPMeasurementMetadata><wml2:quality xlink:href="{TERMS}/quality/{quality}"/><wml2:comment>{comment}</wml2:comment></wml2:TVPMeasurementMetadata></wml2:metadata>"#
    )
}

fn pair(time: String, value: Option<f64>, metadata: &str) -> String {
    let value = match value {
        Some(value) => format!("<wml2:value>{value}</wml2:value>"),
        None => r#"<wml2:value xsi:nil="true"/>"#.to_owned(),
    };
    format!(
        "<wml2:point><wml2:MeasurementTVP><wml2:time>{time}</wml2:time>{value}{metadata}</wml2:MeasurementTVP></wml2:point>\n"
    )
}
