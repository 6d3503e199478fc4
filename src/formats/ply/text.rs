//! Rows of a text PLY. The crate's own grammar refuses `nan` and `inf`, which exporters write.

use ply_rs_bw::ply::{ElementDef, Property, PropertyType, ScalarType};

/// Scalars come back as doubles, and lists as integers where they are that.
pub(super) fn parse_row(line: &str, element: &ElementDef) -> Result<Vec<Property>, String> {
    let mut words = line.split_whitespace();
    let mut number = |name: &str| {
        let word = words.next().ok_or_else(|| format!("`{name}` is missing"))?;
        word.parse::<f64>().map_err(|_| format!("`{name}` is \"{word}\", which is no number"))
    };
    let properties = element.properties.values().map(|property| match property.data_type {
        PropertyType::Scalar(_) => number(&property.name).map(Property::Double),
        PropertyType::List(_, ref kind) => {
            let length = number(&property.name)? as usize;
            let values =
                (0..length).map(|_| number(&property.name)).collect::<Result<Vec<f64>, _>>()?;
            let are_indices = !matches!(kind, ScalarType::Float | ScalarType::Double)
                && values.iter().all(|&value| f64::from(value as u32) == value);
            Ok(match are_indices {
                true => Property::ListUInt(values.into_iter().map(|value| value as u32).collect()),
                false => Property::ListDouble(values),
            })
        }
    });
    let row = properties.collect::<Result<_, String>>()?;
    words.next().map_or(Ok(row), |word| Err(format!("\"{word}\" is one value too many")))
}
