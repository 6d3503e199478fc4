//! Reads MTL material libraries. The diffuse colour, opacity and texture maps are interpreted, and
//! other statements are kept verbatim to be written back, which ready-made parsers do not allow.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
    sync::Arc,
};

use crate::formats::{Material, ReadContext, text};

/// Reads the libraries that `lists`, the arguments of the `mtllib` statements, name. Returns the
/// first material of each name, and whether every library was there. A missing library or texture
/// is noted as left out, and is not an error.
pub(super) fn read(
    lists: &[String],
    context: &mut ReadContext,
) -> (HashMap<String, Arc<Material>>, bool) {
    let (mut materials, mut seen, mut has_all) = (Vec::new(), HashSet::new(), true);
    for list in lists {
        // The argument is either one file name with spaces, or several names.
        let whole = context.side_files.find(list, None).map(|_| vec![&list[..]]);
        for name in whole.unwrap_or_else(|| list.split_whitespace().collect()) {
            let path = context.side_files.find(name, None).ok_or("is missing".to_owned());
            match path.and_then(|path| Ok((context.side_files.read(&path)?, path))) {
                Ok((bytes, path)) if seen.insert(bytes.as_ptr()) => {
                    materials.extend(parse(&text::decode(&bytes), &path, context));
                }
                Ok(_) => {}
                Err(fault) => {
                    context.left_out.push(format!("the materials in {name}, which {fault}"));
                    has_all = false;
                }
            }
        }
    }
    let named = materials.into_iter().rev().map(|own| (own.name.clone(), own.into()));
    (named.collect(), has_all)
}

/// Lines before the first `newmtl` are ignored, so nothing is taken from a file that is no library.
fn parse(file: &str, path: &Path, context: &mut ReadContext) -> Vec<Material> {
    let (mut materials, mut textures, mut has_opacity) = (Vec::new(), HashMap::new(), false);
    for (_, line) in text::lines(file).filter(|(_, line)| !line.starts_with('#')) {
        let (keyword, rest) = text::keyword(line);
        let kind = keyword.to_ascii_lowercase();
        materials.extend((kind == "newmtl").then(|| Material::named(rest)));
        let Some(material) = materials.last_mut() else { continue };
        let numbers = numbers_in(rest).unwrap_or_default();
        match (&kind[..], &numbers[..]) {
            ("newmtl", _) => has_opacity = false,
            ("kd", &[grey]) => material.color[..3].fill(grey),
            ("kd", [_, _, _, ..]) => material.color[..3].copy_from_slice(&numbers[..3]),
            ("d", &[opacity]) => (material.color[3], has_opacity) = (opacity, true),
            ("tr", &[transparency]) if !has_opacity => material.color[3] = 1.0 - transparency,
            // Exporters disagree on whether `Tr` is opacity or transparency, so `d` overrules it.
            ("tr", _) => {}
            _ if kind.starts_with("map_") || ["bump", "disp", "norm", "refl"].contains(&&*kind) => {
                let (options, name) = split_options(rest);
                let found = textures.entry(name).or_insert_with(|| {
                    let found = context.side_files.image(name, Some(path));
                    let fault = found.as_ref().err();
                    context
                        .left_out
                        .extend(fault.map(|why| format!("the texture {name}, which {why}")));
                    found.ok()
                });
                if found.is_some() {
                    material.add(keyword, options, found.clone());
                }
            }
            _ => material.add(keyword, rest, None),
        }
    }
    materials
}

/// A statement's arguments up to any comment, if they are all finite numbers.
pub(in crate::formats) fn numbers_in(arguments: &str) -> Option<Vec<f32>> {
    let words = arguments.split_whitespace().take_while(|word| !word.starts_with('#'));
    words.map(|word| word.parse().ok().filter(|number: &f32| number.is_finite())).collect()
}

/// Splits the arguments of a texture map statement into its options and its file name, which may
/// contain spaces.
fn split_options(arguments: &str) -> (&str, &str) {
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
    (&arguments[..arguments.len() - name.len()], name)
}
