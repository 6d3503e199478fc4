//! Groups a PLY file's scalar vertex properties into attributes by their conventional names, such
//! as `nx`, `ny` and `nz` for a normal, and converts between stored values and attribute values.

use ply_rs_bw::ply::ScalarType;

use crate::{Attribute, Role};

/// Conventional property names for each role. The first match is taken, so RGBA precedes RGB.
const CONVENTIONAL_NAMES: [(Role, &[&str]); 8] = [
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
pub(super) struct PropertyColumn {
    pub name: String,
    pub kind: ScalarType,
    pub values: Vec<f64>,
}

/// The names and types of the properties in one attribute.
pub(super) struct PropertyGroup {
    pub properties: Vec<(String, ScalarType)>,
    /// `None` for an integer label, which is copied and never blended.
    role: Option<Role>,
    /// 255 for colours stored as floats from 0 to 255, and otherwise 1.
    white: f64,
}

/// Removes and returns the columns with these names, if all of them are present.
pub(super) fn take(
    columns: &mut Vec<PropertyColumn>,
    names: &[&str],
) -> Option<Vec<PropertyColumn>> {
    let position = |columns: &[PropertyColumn], name: &str| {
        columns.iter().position(|column| column.name == name)
    };
    names.iter().try_for_each(|name| position(columns, name).map(drop))?;
    names.iter().map(|name| Some(columns.remove(position(columns, name)?))).collect()
}

/// Groups the columns with conventional names. Each other column becomes an attribute of its own.
pub(super) fn into_attributes(mut columns: Vec<PropertyColumn>) -> Vec<(PropertyGroup, Attribute)> {
    let mut attributes = Vec::new();
    for (role, names) in CONVENTIONAL_NAMES {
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

fn attribute(columns: &[PropertyColumn], role: Option<Role>) -> (PropertyGroup, Attribute) {
    let is_byte_scaled = |column: &PropertyColumn| {
        full_scale(Role::Color, &column.kind) == 1.0
            && column.values.iter().any(|&value| value > 2.0)
    };
    let has_byte_scale = role == Some(Role::Color) && columns.iter().any(is_byte_scaled);
    let white = if has_byte_scale { 255.0 } else { 1.0 };
    let group = PropertyGroup {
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
                    (column.values[vertex] / full_scale(role, &column.kind).max(white)) as f32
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

/// The stored value that stands for 1.0, which for a normalised integer is its full scale.
fn full_scale(role: Role, kind: &ScalarType) -> f64 {
    match (role, kind) {
        (Role::Color | Role::Normal, ScalarType::Char) => i8::MAX.into(),
        (Role::Color | Role::Normal, ScalarType::Short) => i16::MAX.into(),
        (Role::Color, ScalarType::UChar | ScalarType::Int | ScalarType::UInt) => u8::MAX.into(),
        (Role::Color, ScalarType::UShort) => u16::MAX.into(),
        _ => 1.0,
    }
}

impl PropertyGroup {
    /// The conventional properties for a blended attribute: bytes for colours, and otherwise
    /// floats.
    pub fn usual(attribute: &Attribute) -> Self {
        let role = attribute.role();
        let kind = if role == Some(Role::Color) { ScalarType::UChar } else { ScalarType::Float };
        let known = CONVENTIONAL_NAMES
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
                    * full_scale(role, &self.properties[property].1).max(self.white)
            }
            _ => bytemuck::pod_read_unaligned(attribute.bytes_of(vertex as u32)),
        }
    }
}
