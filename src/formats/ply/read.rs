use std::{
    fs::File,
    io::{BufRead, BufReader, ErrorKind},
    path::Path,
};

use ply_rs_bw::{
    parser::{ParseError, Parser, Reader},
    ply::{
        ElementDef, Encoding, Header, Property, PropertyAccess, PropertyAccessResult, PropertyType,
    },
};

use super::{
    Ply,
    columns::{Column, into_attributes, take},
    text::parse_row,
};
use crate::{TriangleMesh, formats::FormatError};

/// Rows parsed at a time, so that a count in the header never decides an allocation.
const BATCH: usize = 4096;
const CORNER_LISTS: [&str; 2] = ["vertex_indices", "vertex_index"];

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

struct Input {
    reader: Reader<BufReader<File>>,
    header: Header,
}

impl Ply {
    /// Reads a file.
    ///
    /// # Errors
    /// If it cannot be opened, is cut off, is no PLY, or has no faces.
    pub fn read(path: &Path) -> Result<Self, FormatError> {
        let mut file = BufReader::new(File::open(path)?);
        match file.fill_buf()? {
            [] => return Err(FormatError::Invalid("the file is empty".to_owned())),
            [0xef, 0xbb, 0xbf, ..] => file.consume(3),
            _ => {}
        }
        if !file.fill_buf()?.starts_with(b"ply") {
            return Err(FormatError::Invalid(
                "this is not a PLY file: it does not start with \"ply\"".to_owned(),
            ));
        }
        let mut reader = Reader::new(file);
        let header = Parser::<Row>::new()
            .read_header(&mut reader)
            .map_err(|error| explain(&mut reader, &error, "the header".to_owned()))?;
        let mut input = Input { reader, header };

        let (mut columns, mut indices, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        for element in input.header.elements.clone().values() {
            match element.name.as_str() {
                "vertex" => columns = input.vertices(element, &mut left_out)?,
                "face" => indices = input.faces(element, &mut left_out)?,
                name => {
                    input.rows(element, |_, _| Ok(()))?;
                    left_out.extend((element.count > 0).then(|| format!("the `{name}` elements")));
                }
            }
        }
        if indices.is_empty() {
            input.explain_lack_of_faces()?;
        }
        let axes = take(&mut columns, &["x", "y", "z"]).ok_or_else(|| {
            FormatError::Invalid("the vertices lack an x, y or z property".to_owned())
        })?;
        left_out.extend(lost_precision(&axes));
        let positions = (0..axes[0].values.len())
            .map(|vertex| [0, 1, 2].map(|axis| axes[axis].values[vertex] as f32));
        let (groups, attributes): (_, Vec<_>) = into_attributes(columns).into_iter().unzip();
        let mesh = attributes
            .into_iter()
            .fold(TriangleMesh::new(positions.collect(), indices), TriangleMesh::with_attribute);
        Ok(Self { mesh, left_out, groups, comments: input.header.comments })
    }
}

impl Input {
    fn rows(
        &mut self,
        element: &ElementDef,
        mut take: impl FnMut(usize, Row) -> Result<(), FormatError>,
    ) -> Result<(), FormatError> {
        if element.properties.is_empty() {
            return Ok(());
        }
        if self.header.encoding == Encoding::Ascii {
            return (0..element.count)
                .try_for_each(|index| take(index, self.text_row(element, index)?));
        }
        for first in (0..element.count).step_by(BATCH) {
            let batch = ElementDef { count: BATCH.min(element.count - first), ..element.clone() };
            let rows = Parser::<Row>::new()
                .read_payload_for_element(&mut self.reader, &batch, &self.header)
                .map_err(|error| {
                    explain(
                        &mut self.reader,
                        &error,
                        format!("the {} `{}` elements", element.count, element.name),
                    )
                })?;
            (first..).zip(rows).try_for_each(|(index, row)| take(index, row))?;
        }
        Ok(())
    }

    fn text_row(&mut self, element: &ElementDef, index: usize) -> Result<Row, FormatError> {
        let (file, mut line) = (self.reader.get_mut(), Vec::new());
        while line.trim_ascii().is_empty() && file.read_until(b'\n', &mut line)? > 0 {}
        parse_row(&String::from_utf8_lossy(&line), element).map(Row).map_err(|problem| {
            match line.ends_with(b"\n") && !line.trim_ascii().is_empty() {
                true => FormatError::Invalid(format!("in {} {index}, {problem}", element.name)),
                false => {
                    FormatError::CutOff(format!("{} {index} of {}", element.name, element.count))
                }
            }
        })
    }

    fn vertices(
        &mut self,
        element: &ElementDef,
        left_out: &mut Vec<String>,
    ) -> Result<Vec<Column>, FormatError> {
        let mut columns = Vec::new();
        for property in element.properties.values() {
            match &property.data_type {
                PropertyType::Scalar(kind) => columns.push(Column {
                    name: property.name.clone(),
                    kind: kind.clone(),
                    values: Vec::new(),
                }),
                PropertyType::List(..) => {
                    left_out.push(format!("the vertex list `{}`", property.name))
                }
            }
        }
        self.rows(element, |_, row| {
            columns
                .iter_mut()
                .zip(row.0.iter().filter_map(scalar))
                .for_each(|(column, value)| column.values.push(value));
            Ok(())
        })?;
        Ok(columns)
    }

    fn faces(
        &mut self,
        element: &ElementDef,
        left_out: &mut Vec<String>,
    ) -> Result<Vec<u32>, FormatError> {
        let is_corner_list = |name: &String| CORNER_LISTS.contains(&name.as_str());
        left_out.extend(
            element
                .properties
                .keys()
                .filter(|name| !is_corner_list(name))
                .map(|name| format!("the face property `{name}`")),
        );
        let list = element.properties.keys().position(is_corner_list);
        let (mut indices, mut lines) = (Vec::new(), 0);
        self.rows(element, |face, row| {
            let list = list.and_then(|list| row.0.get(list)).ok_or_else(|| {
                FormatError::Invalid("the faces have no `vertex_indices` property".to_owned())
            })?;
            let corners = list.to_u32_list().ok_or_else(|| {
                FormatError::Invalid(format!(
                    "an index of face {face} is out of range: it is negative or no integer"
                ))
            })?;
            lines += usize::from(corners.len() < 3);
            indices.extend(
                (2..corners.len())
                    .flat_map(|corner| [corners[0], corners[corner - 1], corners[corner]]),
            );
            Ok(())
        })?;
        left_out
            .extend((lines > 0).then(|| format!("{lines} faces with fewer than three corners")));
        Ok(indices)
    }

    fn explain_lack_of_faces(&self) -> Result<(), FormatError> {
        let has =
            |name: &str| self.header.elements.get(name).is_some_and(|element| element.count > 0);
        let reason = match (has("tristrips"), has("edge") || has("face")) {
            (true, _) => "the file holds triangle strips, which cannot be read; save it with faces",
            (false, true) => {
                "the file holds lines and no triangles; a line list cannot be simplified"
            }
            (false, false) => "the mesh is empty: the file has no faces",
        };
        Err(FormatError::Invalid(reason.to_owned()))
    }
}

/// Survey coordinates far from the origin need more than an `f32` has.
fn lost_precision(axes: &[Column]) -> Option<String> {
    let largest = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, f64::max);
    let extent = largest(
        &mut axes
            .iter()
            .flat_map(|axis| axis.values.iter().map(|value| (value - axis.values[0]).abs())),
    );
    let rounding = largest(
        &mut axes
            .iter()
            .flat_map(|axis| &axis.values)
            .map(|&value| (f64::from(value as f32) - value).abs()),
    );
    (rounding > 1e-5 * extent).then(|| format!("precision: 32-bit floats move its positions by up to {rounding:.1e}, beyond the reported error; move the model nearer to the origin"))
}

fn scalar(property: &Property) -> Option<f64> {
    match *property {
        Property::Int(value) => Some(value.into()),
        Property::UInt(value) => Some(value.into()),
        Property::Double(value) => Some(value),
        _ => property.to_f32_lossy().map(f64::from),
    }
}

fn explain(reader: &mut Reader<BufReader<File>>, error: &ParseError, part: String) -> FormatError {
    // A header that stops in the middle of a line looks like a syntax error.
    let at_end = reader.get_mut().fill_buf().is_ok_and(<[u8]>::is_empty);
    match error.kind() == ErrorKind::UnexpectedEof || at_end {
        true => FormatError::CutOff(part),
        false => FormatError::Invalid(format!("cannot read {part}: {error}")),
    }
}
