//! Parses one row (one element's values) of an ASCII PLY file. The grammar of `ply_rs_bw` is not
//! used, since it rejects `nan` and `inf`, which exporters do write.

use ply_rs_bw::ply::{ElementDef, Property, PropertyType};

/// Returns every value as a double, whatever its declared type.
pub(super) fn parse_row(line: &str, element: &ElementDef) -> Result<Vec<Property>, String> {
    let mut words = line.split_whitespace();
    let mut number = |name: &str| {
        let word = words.next().ok_or_else(|| format!("`{name}` is missing"))?;
        word.parse::<f64>().map_err(|_| format!("`{name}` is \"{word}\", which is no number"))
    };
    let properties = element.properties.values().map(|property| match property.data_type {
        PropertyType::Scalar(_) => number(&property.name).map(Property::Double),
        PropertyType::List(..) => {
            let length = number(&property.name)?;
            if length < 0.0 || length.fract() != 0.0 {
                return Err(format!("`{}` has {length} entries", property.name));
            }
            let length = length as usize;
            let values = (0..length).map(|_| number(&property.name));
            values.collect::<Result<_, _>>().map(Property::ListDouble)
        }
    });
    let row = properties.collect::<Result<_, String>>()?;
    words.next().map_or(Ok(row), |word| Err(format!("\"{word}\" is one value too many")))
}
