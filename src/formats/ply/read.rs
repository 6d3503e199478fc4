//! Reads a PLY file's `vertex`, `face` and `tristrips` elements into a triangle mesh. Other
//! elements are skipped, and noted as left out.

use std::{borrow::Cow, path::Path};

use encoding_rs::UTF_8;
use glam::DVec3;
use ply_rs_bw::{
    parser::Reader,
    ply::{ElementDef, Encoding, Property, PropertyType},
};

use super::{
    Ply,
    columns::{PropertyColumn, into_attributes, take},
    header,
    rows::PlyBody,
};
use crate::{
    TriangleMesh,
    formats::{
        FormatError, NO_FACES, ONLY_LINES, invalid, polygons::triangulate,
        precision::PositionRounder, text,
    },
    mesh::strip_to_list,
};

/// The names in use for a face's list of vertex indices.
const INDEX_LIST_NAMES: [&str; 2] = ["vertex_indices", "vertex_index"];
/// The primitive restart index, which separates the strips in one `tristrips` list.
const RESTART: f64 = -1.0;

/// The faces read so far. They are triangulated once the positions are known.
#[derive(Default)]
struct Polygons {
    /// The vertex indices of all polygons, concatenated.
    corners: Vec<u32>,
    /// The number of corners of each polygon.
    sizes: Vec<u32>,
    /// The number of faces that were skipped for having fewer than three corners.
    lines: usize,
}

impl Ply {
    /// Reads a file.
    ///
    /// # Errors
    /// If the file cannot be opened, is truncated, is not PLY, or has no faces.
    pub fn read(path: &Path) -> Result<Self, FormatError> {
        Self::parse(&std::fs::read(path)?, &mut PositionRounder::default())
    }

    pub(in crate::formats) fn parse(
        bytes: &[u8],
        rounder: &mut PositionRounder,
    ) -> Result<Self, FormatError> {
        let is_utf16 = text::marked_encoding(bytes).is_some_and(|encoding| encoding != UTF_8);
        let as_utf8 = is_utf16.then(|| text::decode(bytes));
        let (header, rest) = header::split(as_utf8.as_deref().map_or(bytes, str::as_bytes))?;
        let is_text = header.encoding == Encoding::Ascii;
        let text = if is_text { String::from_utf8_lossy(rest) } else { Cow::default() };
        let lines: Box<dyn Iterator<Item = _>> = Box::new(text::lines(&text).map(|(_, line)| line));
        let mut body = match is_text {
            true => PlyBody::Text {
                lines: lines.peekable(),
                ends_with_newline: text.ends_with(['\n', '\r']),
            },
            false => PlyBody::Binary(Reader::new(rest), &header),
        };

        let (mut columns, mut faces, mut left_out) = (Vec::new(), Polygons::default(), Vec::new());
        for element in header.elements.values() {
            match element.name.as_str() {
                "vertex" => columns = vertices(&mut body, element, &mut left_out)?,
                "face" | "tristrips" => faces.read(&mut body, element, &mut left_out)?,
                name => {
                    body.rows(element, |_, _| Ok(()))?;
                    left_out.extend((element.count > 0).then(|| format!("the `{name}` elements")));
                }
            }
        }
        if faces.sizes.is_empty() {
            return Err(invalid(if faces.lines > 0 { ONLY_LINES } else { NO_FACES }));
        }
        if body.has_more() {
            left_out.push("the end of the file, which its header does not count".to_owned());
        }
        if let lines @ 1.. = faces.lines {
            left_out.push(format!("{lines} faces with fewer than three corners"));
        }
        let axes = take(&mut columns, &["x", "y", "z"])
            .ok_or_else(|| invalid("the vertices lack an x, y or z property"))?;
        let position = |vertex: usize| DVec3::from([0, 1, 2].map(|axis| axes[axis].values[vertex]));
        let positions = (0..axes[0].values.len()).map(|at| rounder.round(position(at))).collect();
        let (groups, attributes): (_, Vec<_>) = into_attributes(columns).into_iter().unzip();
        let mesh = TriangleMesh { attributes, ..faces.into_mesh(positions) };
        Ok(Self { mesh, left_out, groups, comments: header.comments.clone() })
    }
}

/// Reads the `vertex` element as one column for each scalar property.
fn vertices(
    body: &mut PlyBody,
    element: &ElementDef,
    left_out: &mut Vec<String>,
) -> Result<Vec<PropertyColumn>, FormatError> {
    let mut columns = Vec::new();
    for property in element.properties.values() {
        let name = property.name.clone();
        match &property.data_type {
            PropertyType::Scalar(kind) => {
                columns.push(PropertyColumn { name, kind: kind.clone(), values: Vec::new() });
            }
            PropertyType::List(..) => left_out.push(format!("the vertex list `{name}`")),
        }
    }
    body.rows(element, |_, row| {
        let values = columns.iter_mut().zip(row.iter().filter_map(scalar_value));
        values.for_each(|(column, value)| column.values.push(value));
        Ok(())
    })?;
    Ok(columns)
}

impl Polygons {
    fn read(
        &mut self,
        body: &mut PlyBody,
        element: &ElementDef,
        left_out: &mut Vec<String>,
    ) -> Result<(), FormatError> {
        let is_corner_list = |name: &String| INDEX_LIST_NAMES.contains(&name.as_str());
        let others = element.properties.keys().filter(|name| !is_corner_list(name));
        left_out.extend(others.map(|name| format!("the face property `{name}`")));
        let list = element.properties.keys().position(is_corner_list);
        let are_strips = element.name == "tristrips";
        body.rows(element, |face, row| {
            let list = (list.and_then(|list| list_values(row.get(list)?)))
                .ok_or_else(|| invalid("the faces have no `vertex_indices` list"))?;
            for run in list.split(|&index| are_strips && index == RESTART) {
                let corners: Vec<u32> = run.iter().map(|&index| index as u32).collect();
                if !corners.iter().map(|&index| f64::from(index)).eq(run.iter().copied()) {
                    return Err(invalid(format!(
                        "an index of face {face} is out of range: it is negative or no integer"
                    )));
                }
                if are_strips { self.add_strip(&corners) } else { self.add(&corners) }
            }
            Ok(())
        })
    }

    fn add(&mut self, corners: &[u32]) {
        if corners.len() < 3 {
            self.lines += 1;
        } else {
            self.corners.extend(corners);
            self.sizes.push(corners.len() as u32);
        }
    }

    /// Adds a strip's triangles, except the degenerate ones with which a strip changes direction.
    fn add_strip(&mut self, strip: &[u32]) {
        let corners: Vec<u32> = strip_to_list(strip).collect();
        let proper = corners.as_chunks().0.iter().filter(|[a, b, c]| a != b && b != c && c != a);
        proper.for_each(|triangle| self.add(triangle));
    }

    fn into_mesh(self, positions: Vec<[f32; 3]>) -> TriangleMesh {
        let (mut indices, mut rest) = (Vec::new(), &self.corners[..]);
        for size in self.sizes {
            let (corners, others) = rest.split_at(size as usize);
            triangulate(corners, &positions, &mut indices);
            rest = others;
        }
        TriangleMesh::new(positions, indices)
    }
}

/// The values of a list property, or `None` for a scalar.
fn list_values(list: &Property) -> Option<Vec<f64>> {
    fn each<T: Copy + Into<f64>>(values: &[T]) -> Option<Vec<f64>> {
        Some(values.iter().map(|&value| value.into()).collect())
    }
    match list {
        Property::ListChar(values) => each(values),
        Property::ListUChar(values) => each(values),
        Property::ListShort(values) => each(values),
        Property::ListUShort(values) => each(values),
        Property::ListInt(values) => each(values),
        Property::ListUInt(values) => each(values),
        Property::ListFloat(values) => each(values),
        Property::ListDouble(values) => each(values),
        _ => None,
    }
}

/// The value of a scalar property, or `None` for a list.
fn scalar_value(property: &Property) -> Option<f64> {
    match *property {
        Property::Int(value) => Some(value.into()),
        Property::UInt(value) => Some(value.into()),
        Property::Double(value) => Some(value),
        _ => property.to_f32_lossy().map(f64::from),
    }
}
