//! Files in and out. No I/O of its own.

pub mod alarm_csv;
mod dialects;
pub mod figure;
pub mod geojson;
pub mod grid;
pub mod heading;
pub mod jpeg;
pub mod rating_file;
pub mod series;
pub mod sl323;
pub mod spreadsheet;
pub mod stamp;
pub mod station_list;
pub mod text;
pub mod waterml;
pub mod workbook;
mod xml;
