//! Which station a file's rows belong to.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::request::Request;
use crate::domain::office::Office;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::formats::heading::Heading;
use crate::formats::series::list;

/// The station of some rows. None if their columns name it.
type Owner = Result<Option<Arc<Station>>, Refusal>;

/// The stations, by every name that a file may have for each.
pub struct Stations {
    by_name: HashMap<String, Vec<Arc<Station>>>,
    by_code: HashMap<String, Arc<Station>>,
    pub office: Arc<Office>,
}

impl Stations {
    pub fn new<'a>(all: impl Iterator<Item = &'a Arc<Station>>, office: Arc<Office>) -> Self {
        let mut stations = Self { by_name: HashMap::new(), by_code: HashMap::new(), office };
        for station in all {
            // A spreadsheet drops the zeros in front of a code.
            let code = station.spec.code.to_ascii_lowercase();
            let name = Heading::new(&station.spec.name);
            let short = Some(code.trim_start_matches('0'))
                .filter(|short| *short != code && !short.is_empty() && *short != name.text());
            short
                .into_iter()
                .chain([name.text()])
                .for_each(|name| stations.by_name.entry(name.to_owned()).or_default().push(station.clone()));
            stations.by_code.insert(code, station.clone());
        }
        stations
    }

    pub fn coded(&self, code: &str) -> Option<&Arc<Station>> {
        self.by_code.get(&code.to_ascii_lowercase())
    }

    pub fn named(&self, name: &str) -> Result<&Arc<Station>, Refusal> {
        match (self.coded(name), self.by_name.get(Heading::new(name).text()).map(Vec::as_slice)) {
            (Some(station), _) | (None, Some([station])) => Ok(station),
            (None, Some(_)) => Err(Refusal::new("err-name-shared").quoting(name)),
            (None, None) => Err(Refusal::new("err-row-station").quoting(name)),
        }
    }

    /// Each name whose rows are wanted, and its station.
    pub fn of_rows(
        &self,
        request: &Request,
        names: &BTreeMap<String, u64>,
        by_tags: bool,
    ) -> Result<Vec<(String, Owner)>, Refusal> {
        let choices = || list(names.keys());
        let mut wanted: Vec<_> = names
            .keys()
            .filter(|name| {
                request.only.as_ref().is_none_or(|only| Heading::new(only).text() == Heading::new(name).text())
            })
            .cloned()
            .collect();
        if wanted.is_empty() && !names.is_empty() {
            return Err(Refusal::new("err-one-of").with("choices", choices()).at("only"));
        }
        if names.is_empty() {
            wanted.push(String::new());
        }
        let Some(code) = &request.station else {
            let station = |name: &String| if by_tags { Ok(None) } else { self.named(name).cloned().map(Some) };
            let ask = names.is_empty() && !by_tags;
            return if ask {
                Err(Refusal::new("err-ask-station").at("station"))
            } else {
                Ok(wanted.iter().map(|name| (name.clone(), station(name))).collect())
            };
        };
        let station = self.coded(code).ok_or_else(|| Refusal::new("err-no-station").quoting(code).at("station"))?;
        if wanted.len() > 1 {
            let is_own = |name: &String| {
                Heading::new(name).text() == Heading::new(&station.spec.name).text()
                    || self.named(name).is_ok_and(|named| named.id == station.id)
            };
            wanted.retain(|name| name.is_empty() || is_own(name));
        }
        let route = |name: &String| {
            if name.is_empty() && names.len() > 1 {
                Err(Refusal::new("err-row-station").quoting(""))
            } else {
                Ok(Some(station.clone()))
            }
        };
        let routes: Vec<_> = wanted.iter().map(|name| (name.clone(), route(name))).collect();
        if routes.iter().any(|(_, route)| route.is_ok()) {
            Ok(routes)
        } else {
            Err(Refusal::new("err-ask-only").with("choices", choices()).at("only"))
        }
    }
}
