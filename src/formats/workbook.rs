//! Writes XLSX workbooks of one sheet, with real numbers and dates. Text is never taken for a formula.

use std::collections::HashMap;
use std::io::{Seek, Write};

use chrono::{Datelike, NaiveDateTime};
use rust_xlsxwriter::{Format, FormatAlign, FormatBorder, Workbook, XlsxError};

use super::spreadsheet::{is_shown_twice, write_stamp};
use super::xml;
use crate::domain::report::{Entry, Report};
use crate::domain::time::{DAY, local};

/// A sheet holds a few more.
pub const MAX_ROWS: u32 = 1_048_000;
pub const MEDIA_TYPE: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const A4: u8 = 9;
/// 1970-01-01, as Excel counts days.
const EPOCH: f64 = 25_569.0;

/// Rows go to a temporary file as they come.
pub struct Writer {
    book: Workbook,
    pub rows: u32,
    formats: HashMap<String, Format>,
}

impl Writer {
    /// `above` are lines that stand over the header.
    pub fn new(above: &[&str], titles: &[String]) -> Result<Self, XlsxError> {
        let (mut book, header) = (Workbook::new(), above.len() as u32);
        let sheet = book.add_worksheet_with_constant_memory()?;
        for (line, row) in above.iter().zip(0..) {
            sheet.write_string_with_format(
                row,
                0,
                xml::allowed(line),
                &if row == 0 { Format::new().set_bold().set_font_size(14) } else { Format::new() },
            )?;
        }
        let format = Format::new()
            .set_bold()
            .set_text_wrap()
            .set_align(FormatAlign::Center)
            .set_border_bottom(FormatBorder::Thin);
        for (title, column) in titles.iter().zip(0..) {
            sheet
                .write_string_with_format(header, column, xml::allowed(title), &format)?
                .set_column_width(column, if title.len() < 12 && column > 2 { 10 } else { 21 })?;
        }
        sheet
            .set_freeze_panes(header + 1, 0)?
            .set_repeat_rows(header, header)?
            .set_paper_size(A4)
            .set_landscape()
            .set_print_fit_to_pages(1, 0);
        Ok(Self { book, rows: header + 1, formats: HashMap::new() })
    }

    pub fn add(&mut self, entries: &[Entry]) -> Result<(), XlsxError> {
        let (sheet, row) = (self.book.worksheet_from_index(0)?, self.rows);
        let serial = |wall: NaiveDateTime| EPOCH + wall.and_utc().timestamp_millis() as f64 / DAY.millis() as f64;
        for (entry, column) in entries.iter().zip(0..) {
            // Excel has no dates before 1900, and that year's are a day out.
            let cell = match entry {
                Entry::Empty => continue,
                Entry::Number(number) => Ok((*number, "General".to_owned())),
                Entry::Figure(figure) => {
                    let decimals =
                        figure.written.split_once('.').map(|(_, decimals)| format!(".{}", "0".repeat(decimals.len())));
                    Ok((
                        figure.value(),
                        format!("0{}\"{}\"", decimals.unwrap_or_default(), figure.suffix().replace('"', ""))
                            .replace("\"\"", ""),
                    ))
                }
                Entry::Time(time, zone) => match local(*time, *zone).naive_local() {
                    wall if wall.year() > 1_900 && !is_shown_twice(*time, *zone) => {
                        Ok((serial(wall), "yyyy-mm-dd hh:mm:ss".to_owned()))
                    }
                    _ => Err(write_stamp(*time, *zone)),
                },
                Entry::Date(date) if date.year() > 1_900 => Ok((serial((*date).into()), "yyyy-mm-dd".to_owned())),
                other => Err(other.to_string()),
            };
            match cell {
                Ok((number, code)) => {
                    let format = self
                        .formats
                        .entry(code)
                        .or_insert_with_key(|code| Format::new().set_num_format(xml::allowed(code)));
                    sheet.write_number_with_format(row, column, number, format)?
                }
                Err(text) => sheet.write_string(row, column, xml::allowed(&text))?,
            };
        }
        self.rows += 1;
        Ok(())
    }

    pub fn finish(mut self, file: impl Write + Seek + Send) -> Result<(), XlsxError> {
        self.book.save_to_writer(file)
    }
}

/// `legend` explains the marks.
pub fn report(report: &Report, legend: &str) -> Result<Vec<u8>, XlsxError> {
    let shown: Vec<_> = (0..report.columns.len()).filter(|column| report.is_shown(*column)).collect();
    let title = |index: &usize| {
        format!("{} ({})", report.columns[*index].title, report.columns[*index].unit).replace(" ()", "")
    };
    let titles: Vec<_> = shown.iter().map(title).collect();
    let mut writer = Writer::new(&[&report.title, &report.subtitle, legend], &titles)?;
    for row in &report.rows {
        writer.add(&shown.iter().map(|index| row.get(*index).cloned().unwrap_or_default()).collect::<Vec<_>>())?;
    }
    writer.book.save_to_buffer()
}

pub fn table(above: &[&str], titles: &[String], rows: &[Vec<Entry>]) -> Result<Vec<u8>, XlsxError> {
    let mut writer = Writer::new(above, titles)?;
    rows.iter().try_for_each(|row| writer.add(row))?;
    writer.book.save_to_buffer()
}
