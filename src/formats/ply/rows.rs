//! The rows of a file's elements, from text or from binary.

use std::io::ErrorKind;

use ply_rs_bw::{
    parser::{Parser, Reader},
    ply::{ElementDef, Header, Property, PropertyAccess, PropertyAccessResult},
};

use super::text::parse_row;
use crate::formats::{FormatError, invalid};

/// Rows parsed at a time, since they take far more memory than their bytes.
const BATCH: usize = 4096;

/// An element's properties, in the header's order.
struct Row(Vec<Property>);

impl PropertyAccess for Row {
    fn new() -> Self {
        Self(Vec::new())
    }

    fn set_property(&mut self, _: &str, property: Property) -> PropertyAccessResult {
        self.0.push(property);
        PropertyAccessResult::Set
    }
}

pub(super) enum Body<'a> {
    Text {
        lines: std::iter::Peekable<Box<dyn Iterator<Item = &'a str> + 'a>>,
        /// Otherwise a last row that is too short was cut off.
        ends_line: bool,
    },
    Binary(Reader<&'a [u8]>, &'a Header),
}

impl Body<'_> {
    pub fn has_more(&mut self) -> bool {
        match self {
            Self::Text { lines, .. } => lines.peek().is_some(),
            Self::Binary(reader, _) => !reader.get_ref().trim_ascii().is_empty(),
        }
    }

    pub fn rows(
        &mut self,
        element: &ElementDef,
        mut take: impl FnMut(usize, &[Property]) -> Result<(), FormatError>,
    ) -> Result<(), FormatError> {
        let ElementDef { name, count, properties } = element;
        let count = if properties.is_empty() { 0 } else { *count };
        match self {
            Self::Text { lines, ends_line } => (0..count).try_for_each(|index| {
                let cut_off = || FormatError::CutOff(format!("{name} {index} of {count}"));
                match parse_row(lines.next().ok_or_else(cut_off)?, element) {
                    Ok(row) => take(index, &row),
                    Err(_) if !*ends_line && lines.peek().is_none() => Err(cut_off()),
                    Err(problem) => Err(invalid(format!("in {name} {index}, {problem}"))),
                }
            }),
            Self::Binary(reader, header) => (0..count).step_by(BATCH).try_for_each(|first| {
                let batch = ElementDef { count: BATCH.min(count - first), ..element.clone() };
                let rows = Parser::<Row>::new().read_payload_for_element(reader, &batch, header);
                let part = format!("the {count} `{name}` elements");
                let rows = rows.map_err(|error| match error.kind() {
                    ErrorKind::UnexpectedEof => FormatError::CutOff(part),
                    _ => invalid(format!("cannot read {part}: {error}")),
                })?;
                (first..).zip(rows).try_for_each(|(index, row)| take(index, &row.0))
            }),
        }
    }
}
