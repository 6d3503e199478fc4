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

use super::{Ply, columns::PropertyGroup};
use crate::{Attribute, TriangleMesh, formats::Drawn};

impl Ply {
    /// Writes `level`, which has the same attributes as this file's mesh. `lines` holds pairs of
    /// vertex indices, which become `edge` elements.
    pub(in crate::formats) fn write(
        &self,
        level: &TriangleMesh,
        lines: &[u32],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let counts = [level.positions.len(), level.triangle_count(), lines.len() / 2];
        let layout = Layout { coordinate: ScalarType::Float, groups: &self.groups };
        layout.write_header(counts, self.comments.clone(), out)?;
        let positions = level.positions.iter().map(|at| at.map(f64::from));
        layout.write_vertices(positions, &level.attributes, out)?;
        write_triangles(&level.indices, 0, out)?;
        write_indices(lines, 0, out)
    }
}

/// Writes the instances as one mesh, with the attributes that all of them have, and returns how many
/// those are. It goes over them several times, so that only one is ever in memory.
pub(in crate::formats) fn write_scene(
    instances: impl Iterator<Item = Drawn> + Clone,
    out: &mut impl Write,
) -> io::Result<usize> {
    let (mut counts, mut coordinate) = ([0; 3], ScalarType::Float);
    let mut common: Option<Vec<Attribute>> = None;
    let has_role =
        |all: &[Attribute], one: &Attribute| all.iter().any(|own| own.role() == one.role());
    for instance in instances.clone() {
        let own = [instance.positions.len(), instance.indices.len() / 3, instance.lines.len() / 2];
        counts = [0, 1, 2].map(|element| counts[element] + own[element]);
        if !instance.exact_positions.is_empty() {
            coordinate = ScalarType::Double;
        }
        let own = instance.to_mesh().attributes;
        common.get_or_insert_with(|| own.clone()).retain(|one| has_role(&own, one));
    }
    let common = common.unwrap_or_default();
    let groups: Vec<_> = common.iter().map(PropertyGroup::usual).collect();
    let layout = Layout { coordinate, groups: &groups };
    layout.write_header(counts, Vec::new(), out)?;
    for instance in instances.clone() {
        let mut attributes = instance.to_mesh().attributes;
        attributes.retain(|one| has_role(&common, one));
        let exact = |vertex: usize| instance.exact_positions.get(vertex).map(|at| at.to_array());
        let positions = instance.positions.iter().enumerate();
        let positions = positions.map(|(vertex, at)| exact(vertex).unwrap_or(at.map(f64::from)));
        layout.write_vertices(positions, &attributes, out)?;
    }
    let with_first_vertex = || {
        instances.clone().scan(0, |next, instance| {
            let first = std::mem::replace(next, *next + instance.positions.len() as u32);
            Some((instance, first))
        })
    };
    with_first_vertex()
        .try_for_each(|(instance, first)| write_triangles(&instance.indices, first, out))?;
    if counts[2] > 0 {
        with_first_vertex()
            .try_for_each(|(instance, first)| write_indices(&instance.lines, first, out))?;
    }
    Ok(common.len())
}

fn write_triangles(indices: &[u32], first_vertex: u32, out: &mut impl Write) -> io::Result<()> {
    indices.chunks(3).try_for_each(|corners| {
        out.write_all(&[3])?;
        write_indices(corners, first_vertex, out)
    })
}

fn write_indices(indices: &[u32], first_vertex: u32, out: &mut impl Write) -> io::Result<()> {
    indices.iter().try_for_each(|index| out.write_all(&(first_vertex + index).to_le_bytes()))
}

/// The properties of a vertex.
struct Layout<'a> {
    coordinate: ScalarType,
    groups: &'a [PropertyGroup],
}

impl Layout<'_> {
    fn write_vertices(
        &self,
        positions: impl Iterator<Item = [f64; 3]>,
        attributes: &[Attribute],
        out: &mut impl Write,
    ) -> io::Result<()> {
        for (vertex, position) in positions.enumerate() {
            position.iter().try_for_each(|&at| write_scalar(out, &self.coordinate, at))?;
            for (group, attribute) in self.groups.iter().zip(attributes) {
                for (property, (_, kind)) in group.properties.iter().enumerate() {
                    write_scalar(out, kind, group.value(attribute, vertex, property))?;
                }
            }
        }
        Ok(())
    }

    fn write_header(
        &self,
        [vertices, triangles, lines]: [usize; 3],
        comments: Vec<String>,
        out: &mut impl Write,
    ) -> io::Result<()> {
        let mut vertex = ElementDef { count: vertices, ..ElementDef::new("vertex".to_owned()) };
        let axes = ["x", "y", "z"].map(|axis| (axis.to_owned(), self.coordinate.clone()));
        for (name, kind) in
            axes.iter().chain(self.groups.iter().flat_map(|group| &group.properties))
        {
            vertex
                .properties
                .add(PropertyDef::new(name.clone(), PropertyType::Scalar(kind.clone())));
        }
        let mut face = ElementDef { count: triangles, ..ElementDef::new("face".to_owned()) };
        face.properties.add(PropertyDef::new(
            "vertex_indices".to_owned(),
            PropertyType::List(ScalarType::UChar, ScalarType::Int),
        ));

        // Comments carry the credit, and the name of the texture.
        let mut header =
            Header { encoding: Encoding::BinaryLittleEndian, comments, ..Header::new() };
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
        Writer::<DefaultElement>::new().write_header(out, &header).map(drop)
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
