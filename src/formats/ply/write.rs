//! Writes a mesh as little-endian binary PLY, with the source file's comments and vertex
//! properties.

use std::io::{self, Write};

use ply_rs_bw::{
    ply::{
        Addable, DefaultElement, ElementDef, Encoding, Header, PropertyDef, PropertyType,
        ScalarType,
    },
    writer::Writer,
};

use super::Ply;
use crate::TriangleMesh;

impl Ply {
    /// Writes `level`, which has the same attributes as this file's mesh. `lines` holds pairs of
    /// vertex indices, which become `edge` elements.
    pub(in crate::formats) fn write(
        &self,
        level: &TriangleMesh,
        lines: &[u32],
        out: &mut impl Write,
    ) -> io::Result<()> {
        Writer::<DefaultElement>::new().write_header(out, &self.header(level, lines.len() / 2))?;
        for (vertex, position) in level.positions().iter().enumerate() {
            position.iter().try_for_each(|coordinate| out.write_all(&coordinate.to_le_bytes()))?;
            for (group, attribute) in self.groups.iter().zip(level.attributes()) {
                for (property, (_, kind)) in group.properties.iter().enumerate() {
                    write_scalar(out, kind, group.value(attribute, vertex, property))?;
                }
            }
        }
        for triangle in level.indices().chunks(3) {
            out.write_all(&[3])?;
            triangle.iter().try_for_each(|index| out.write_all(&index.to_le_bytes()))?;
        }
        lines.iter().try_for_each(|index| out.write_all(&index.to_le_bytes()))
    }

    fn header(&self, level: &TriangleMesh, lines: usize) -> Header {
        let mut vertex =
            ElementDef { count: level.positions().len(), ..ElementDef::new("vertex".to_owned()) };
        let axes = ["x", "y", "z"].map(|axis| (axis.to_owned(), ScalarType::Float));
        for (name, kind) in
            axes.iter().chain(self.groups.iter().flat_map(|group| &group.properties))
        {
            vertex
                .properties
                .add(PropertyDef::new(name.clone(), PropertyType::Scalar(kind.clone())));
        }
        let mut face =
            ElementDef { count: level.triangle_count(), ..ElementDef::new("face".to_owned()) };
        face.properties.add(PropertyDef::new(
            "vertex_indices".to_owned(),
            PropertyType::List(ScalarType::UChar, ScalarType::Int),
        ));

        // Comments carry the credit, and the name of the texture.
        let mut header = Header {
            encoding: Encoding::BinaryLittleEndian,
            comments: self.comments.clone(),
            ..Header::new()
        };
        header.elements.add(vertex);
        header.elements.add(face);
        if lines > 0 {
            let mut edge = ElementDef { count: lines, ..ElementDef::new("edge".to_owned()) };
            for end in ["vertex1", "vertex2"] {
                edge.properties
                    .add(PropertyDef::new(end.to_owned(), PropertyType::Scalar(ScalarType::Int)));
            }
            header.elements.add(edge);
        }
        header
    }
}

/// Writes `value` as `kind`. Integers are rounded, and saturate.
fn write_scalar(out: &mut impl Write, kind: &ScalarType, value: f64) -> io::Result<()> {
    let rounded = value.round();
    match kind {
        ScalarType::Char => out.write_all(&(rounded as i8).to_le_bytes()),
        ScalarType::UChar => out.write_all(&(rounded as u8).to_le_bytes()),
        ScalarType::Short => out.write_all(&(rounded as i16).to_le_bytes()),
        ScalarType::UShort => out.write_all(&(rounded as u16).to_le_bytes()),
        ScalarType::Int => out.write_all(&(rounded as i32).to_le_bytes()),
        ScalarType::UInt => out.write_all(&(rounded as u32).to_le_bytes()),
        ScalarType::Float => out.write_all(&(value as f32).to_le_bytes()),
        ScalarType::Double => out.write_all(&value.to_le_bytes()),
    }
}
