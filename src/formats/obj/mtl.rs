//! Reads MTL material libraries. The diffuse colour, opacity and texture maps are interpreted, and
//! other statements are kept verbatim to be written back, which ready-made parsers do not allow.

use std::{collections::HashMap, path::Path};

use crate::formats::{Material, Texture, material::find, text};

/// Reads the libraries that `lists`, the arguments of the `mtllib` statements, name. A missing
/// library or texture is noted in `left_out` and is not an error.
pub(super) fn read(lists: &[String], folder: &Path, left_out: &mut Vec<String>) -> Vec<Material> {
    let mut materials = Vec::new();
    for list in lists {
        // The argument is either one file name with spaces, or several names.
        let whole = find(folder, list).map(|_| vec![&list[..]]);
        for name in whole.unwrap_or_else(|| list.split_whitespace().collect()) {
            match find(folder, name).and_then(|path| Some((std::fs::read(&path).ok()?, path))) {
                Some((bytes, path)) => {
                    let folder = path.parent().unwrap_or(folder);
                    parse(&text::decode(&bytes), folder, &mut materials, left_out);
                }
                None => left_out.push(format!("the materials in {name}, which is missing")),
            }
        }
    }
    materials
}

fn parse(file: &str, folder: &Path, materials: &mut Vec<Material>, left_out: &mut Vec<String>) {
    let (mut textures, mut has_opacity) = (HashMap::new(), false);
    for (_, line) in text::lines(file).filter(|(_, line)| !line.starts_with('#')) {
        let (keyword, rest) = text::keyword(line);
        let kind = keyword.to_ascii_lowercase();
        materials.extend((kind == "newmtl").then(|| Material::named(rest)));
        let Some(material) = materials.last_mut() else { continue };
        let numbers = rest.split_whitespace().map_while(|word| word.parse::<f32>().ok());
        let numbers: Vec<_> = numbers.filter(|number| number.is_finite()).collect();
        match (&kind[..], &numbers[..]) {
            ("newmtl", _) => has_opacity = false,
            ("kd", &[grey]) => material.color[..3].fill(grey),
            ("kd", [_, _, _, ..]) => material.color[..3].copy_from_slice(&numbers[..3]),
            ("d", &[opacity]) => (material.color[3], has_opacity) = (opacity, true),
            ("tr", &[transparency]) if !has_opacity => material.color[3] = 1.0 - transparency,
            // Exporters disagree on whether `Tr` is opacity or transparency, so `d` overrules it.
            ("tr", _) => {}
            _ if kind.starts_with("map_") || ["bump", "disp", "norm", "refl"].contains(&&*kind) => {
                let found = textures.entry(rest).or_insert_with(|| {
                    let found = texture_in(rest, folder);
                    let warning = format!("the texture {rest}, which is missing");
                    left_out.extend(found.is_none().then_some(warning));
                    found
                });
                let Some((options, texture)) = found.clone() else { continue };
                if kind == "map_kd" {
                    material.texture = Some(texture.clone());
                }
                material.mtl_statements.push((format!("{keyword} {options}"), Some(texture)));
            }
            _ => material.mtl_statements.push((line.to_owned(), None)),
        }
    }
}

/// Splits the arguments of a texture map statement into its options and its file name, which may
/// contain spaces. Returns the options and the image, or `None` if the file is missing.
fn texture_in<'a>(arguments: &'a str, folder: &Path) -> Option<(&'a str, Texture)> {
    let (mut name, mut option) = (arguments, "");
    while let (word, rest) = text::keyword(name)
        && !rest.is_empty()
    {
        let is_value =
            !option.is_empty() && (word.parse::<f32>().is_ok() || ["on", "off"].contains(&word));
        match (word.starts_with('-') && !is_value, ["-imfchan", "-type"].contains(&option)) {
            (true, _) => option = word,
            (false, true) => option = "",
            (false, false) if is_value => {}
            (false, false) => break,
        }
        name = rest;
    }
    Some((&arguments[..arguments.len() - name.len()], Texture::read(folder, name)?))
}
