//! Which vertex properties make up which attribute.

use ply_rs_bw::ply::ScalarType;

use crate::{Attribute, Role};

const KNOWN: [(Role, &[&str]); 8] = [
    (Role::Normal, &["nx", "ny", "nz"]),
    (Role::TexCoord, &["s", "t"]),
    (Role::TexCoord, &["u", "v"]),
    (Role::TexCoord, &["texture_u", "texture_v"]),
    (Role::Color, &["red", "green", "blue", "alpha"]),
    (Role::Color, &["red", "green", "blue"]),
    (Role::Color, &["diffuse_red", "diffuse_green", "diffuse_blue"]),
    (Role::Color, &["r", "g", "b"]),
];

/// One scalar property of every vertex. An `f64` holds each of PLY's types exactly.
pub(super) struct Column {
    pub name: String,
    pub kind: ScalarType,
    pub values: Vec<f64>,
}

/// The names and types of the properties in one attribute.
pub(super) struct Group {
    pub properties: Vec<(String, ScalarType)>,
    role: Option<Role>,
    /// 255 for colours that are floats and yet count in bytes.
    white: f64,
}

/// Removes the columns of these names, if all are there.
pub(super) fn take(columns: &mut Vec<Column>, names: &[&str]) -> Option<Vec<Column>> {
    let position =
        |columns: &[Column], name: &str| columns.iter().position(|column| column.name == name);
    names.iter().try_for_each(|name| position(columns, name).map(drop))?;
    names.iter().map(|name| Some(columns.remove(position(columns, name)?))).collect()
}

pub(super) fn into_attributes(mut columns: Vec<Column>) -> Vec<(Group, Attribute)> {
    let mut attributes = Vec::new();
    for (role, names) in KNOWN {
        attributes.extend(take(&mut columns, names).map(|columns| attribute(&columns, Some(role))));
    }
    attributes.extend(columns.into_iter().map(|column| {
        // An unknown integer is more likely a label than a quantity.
        let role =
            matches!(column.kind, ScalarType::Float | ScalarType::Double).then_some(Role::Other);
        attribute(&[column], role)
    }));
    attributes
}

fn attribute(columns: &[Column], role: Option<Role>) -> (Group, Attribute) {
    let counts_in_bytes = |column: &Column| {
        unit(Role::Color, &column.kind) == 1.0 && column.values.iter().any(|&value| value > 2.0)
    };
    let is_bright = role == Some(Role::Color) && columns.iter().any(counts_in_bytes);
    let white = if is_bright { 255.0 } else { 1.0 };
    let group = Group {
        white,
        properties: columns
            .iter()
            .map(|column| (column.name.clone(), column.kind.clone()))
            .collect(),
        role,
    };
    let attribute = match role {
        None => {
            Attribute::copied(size_of::<f64>(), bytemuck::cast_slice(&columns[0].values).to_vec())
        }
        Some(role) => {
            let row = |vertex: usize| {
                columns.iter().map(move |column| {
                    (column.values[vertex] / unit(role, &column.kind).max(white)) as f32
                })
            };
            Attribute::blended(
                role,
                columns.len(),
                (0..columns[0].values.len()).flat_map(row).collect(),
            )
        }
    };
    (group, attribute)
}

/// The stored value that stands for one.
fn unit(role: Role, kind: &ScalarType) -> f64 {
    match (role, kind) {
        (Role::Color | Role::Normal, ScalarType::Char) => i8::MAX.into(),
        (Role::Color | Role::Normal, ScalarType::Short) => i16::MAX.into(),
        (Role::Color, ScalarType::UChar | ScalarType::Int | ScalarType::UInt) => u8::MAX.into(),
        (Role::Color, ScalarType::UShort) => u16::MAX.into(),
        _ => 1.0,
    }
}

impl Group {
    /// The properties that most tools would use for a blended attribute.
    pub fn usual(attribute: &Attribute) -> Self {
        let role = attribute.role();
        let kind = if role == Some(Role::Color) { ScalarType::UChar } else { ScalarType::Float };
        let known = KNOWN
            .iter()
            .find(|(known, names)| Some(*known) == role && 4 * names.len() == attribute.stride());
        let names = known.map_or(&[][..], |(_, names)| names);
        Self {
            properties: names.iter().map(|&name| (name.to_owned(), kind.clone())).collect(),
            role,
            white: 1.0,
        }
    }

    /// The value to store for one of this group's properties.
    pub fn value(&self, attribute: &Attribute, vertex: usize, property: usize) -> f64 {
        match (self.role, attribute.floats()) {
            (Some(role), Some(floats)) => {
                f64::from(floats[vertex * self.properties.len() + property])
                    * unit(role, &self.properties[property].1).max(self.white)
            }
            _ => bytemuck::pod_read_unaligned(attribute.bytes_of(vertex as u32)),
        }
    }
}
