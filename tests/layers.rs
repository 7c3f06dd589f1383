//! The layout of the source: each layer uses only those before it, and no files import each other.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// docs/contributing.md says what each one holds.
const LAYERS: [&str; 35] = [
    "report",
    "runtime",
    "solver",
    "problem",
    "spectral",
    "theory",
    "import",
    "flows::check",
    "flows::summary",
    "flows::gridded",
    "flows::planar::state",
    "flows::planar::equations",
    "flows::planar::preconditioner",
    "flows::planar::newton",
    "flows::planar::continuation",
    "flows::planar::optimality",
    "flows::planar::routes",
    "flows::planar",
    "flows::ascent::discretisation",
    "flows::ascent::starts",
    "flows::ascent::functional",
    "flows::ascent::preconditioner",
    "flows::ascent::control",
    "flows::ascent",
    "flows::given",
    "flows",
    "store",
    "run",
    "sweep",
    "search",
    "atlas",
    "extract",
    "api",
    "job",
    "cli",
];

fn is_within(module: &str, parent: &str) -> bool {
    module.strip_prefix(parent).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
}

fn layer(module: &str) -> usize {
    LAYERS.iter().position(|layer| is_within(module, layer)).unwrap_or_else(|| panic!("{module} is in no layer"))
}

/// Adds the code of each module below `folder`, without its comments and its tests.
fn collect(folder: &Path, module: &str, sources: &mut BTreeMap<String, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let name = if stem == "mod" { module.to_string() } else { format!("{module}::{stem}") };
        if stem == "tests" {
            continue;
        }
        if path.is_dir() {
            collect(&path, &name, sources);
        } else if !module.is_empty() {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            let lines: Vec<&str> = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
            sources.insert(name.trim_start_matches("::").into(), lines.join("\n"));
        }
    }
}

fn sources() -> BTreeMap<String, String> {
    let mut sources = BTreeMap::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut sources);
    assert!(sources.len() > 100);
    sources
}

/// For each module, the modules that it names. Every path must lead to the file that defines its item.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let sources = sources();
    let of_module = |(module, code): (&String, &String)| {
        let hides = code.contains("super::") || code.contains("pub use ");
        assert!(!hides || module == "job", "{module} hides where an item comes from");
        let named = code.split("crate::").skip(1).map(|rest| {
            let path = rest.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).next().unwrap();
            let file = sources.keys().filter(|other| is_within(path, other)).max_by_key(|other| other.len());
            let file = file.filter(|file| !sources.keys().any(|other| other != *file && is_within(other, file)));
            file.unwrap_or_else(|| panic!("crate::{path} in {module} names no file")).clone()
        });
        (module.clone(), named.filter(|other| other != module).collect())
    };
    sources.iter().map(of_module).collect()
}

#[test]
fn a_layer_uses_only_those_before_it() {
    for (module, imported) in imports() {
        for other in imported {
            assert!(layer(&other) <= layer(&module), "{module} imports {other}");
        }
    }
}

#[test]
fn no_files_import_each_other_even_by_way_of_others() {
    let mut left = imports();
    while !left.is_empty() {
        let is_free = |imported: &BTreeSet<String>| imported.iter().all(|other| !left.contains_key(other));
        let free = left.iter().find(|(_, imported)| is_free(imported)).map(|(module, _)| module.clone());
        let free = free.unwrap_or_else(|| {
            let next = |module: &&String| left[*module].iter().find(|other| left.contains_key(*other));
            let cycle: BTreeSet<_> =
                std::iter::successors(left.keys().next(), next).skip(left.len()).take(left.len()).collect();
            panic!("these import each other: {cycle:?}")
        });
        left.remove(&free);
    }
}

#[test]
fn only_the_command_line_names_its_options() {
    // Besides the spelling of options, these name options of other programs.
    let others = ["report::spelling", "runtime::launch", "run::remedy", "job::text::forecasts"];
    let is_exempt = |module: &str| is_within(module, "cli") || others.contains(&module);
    for (module, code) in sources().iter().filter(|(module, _)| !is_exempt(module)) {
        let is_option = |rest: &str| rest.starts_with(|c: char| c.is_ascii_lowercase());
        assert!(!code.split("--").skip(1).any(is_option), "{module} names an option");
    }
}

#[test]
fn only_the_command_line_knows_clap() {
    let users: Vec<String> =
        sources().into_iter().filter(|(_, code)| code.contains("clap")).map(|(name, _)| name).collect();
    assert!(!users.is_empty() && users.iter().all(|module| is_within(module, "cli")), "{users:?}");
}

/// A comparison with one variant would silently put a new kind of flow on its other side.
#[test]
fn a_geometry_is_told_by_a_match_and_never_by_a_comparison() {
    for (module, code) in sources() {
        for line in code.lines() {
            for kind in ["Geometry::", "ThirdAxis::", "Method::"] {
                let is_compared =
                    ["== ", "!= ", "if let ", "== Some("].iter().any(|test| line.contains(&format!("{test}{kind}")));
                assert!(
                    !(is_compared || line.split_once("matches!").is_some_and(|(_, rest)| rest.contains(kind))),
                    "{module}: {line}"
                );
            }
        }
    }
}

/// A comparison with one named problem would silently put a new layer on its other side.
#[test]
fn a_problem_is_asked_for_facts_and_never_compared_with_a_named_one() {
    for (module, code) in sources() {
        for line in code.lines() {
            let is_pattern = line.split_once(" =>").is_some_and(|(pattern, _)| pattern.contains("Problem::"));
            assert!(
                !is_pattern && !line.contains("== Problem::") && !line.contains("!= Problem::"),
                "{module}: {line}"
            );
        }
    }
}

#[test]
fn types_share_a_name_only_where_independent_solvers_have_the_same_concept() {
    let mut owners = BTreeMap::<String, Vec<String>>::new();
    for (module, code) in sources() {
        for line in code.lines().filter(|line| !line.starts_with(' ')) {
            let mut words = line
                .split(|c: char| !c.is_alphanumeric())
                .skip_while(|word| ["pub", "crate", "super", ""].contains(word));
            if let (Some("struct" | "enum" | "trait" | "type"), Some(name)) = (words.next(), words.next()) {
                owners.entry(name.into()).or_default().push(module.clone());
            }
        }
    }
    owners.retain(|_, modules| modules.len() > 1);
    // The steady 2D solver, the ascent and the evaluation of a user's flow share no discretisation, on purpose.
    let shared = ["Advection", "Certificate", "Fields", "Flow", "Grid", "Integrals", "Solution"];
    assert!(owners.keys().eq(shared), "{owners:#?}");
}

#[test]
fn every_citation_has_its_full_reference_and_every_reference_is_cited() {
    fn comments(folder: &Path) -> String {
        let of_path = |path: std::path::PathBuf| match path.is_dir() {
            true => comments(&path),
            false => {
                let text = std::fs::read_to_string(path).unwrap();
                text.lines()
                    .filter_map(|line| line.trim().strip_prefix("//"))
                    .map(|line| line.trim_start_matches(['/', '!']))
                    .collect()
            }
        };
        std::fs::read_dir(folder).unwrap().map(|entry| of_path(entry.unwrap().path())).collect()
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let comments = comments(&root.join("src"));
    let has_year = |text: &&str| {
        text.rsplit_once(", ").is_some_and(|(_, year)| year.parse().is_ok_and(|year| (1900..2100).contains(&year)))
    };
    let in_brackets = comments.split('(').filter_map(|rest| Some(rest.split_once(')')?.0));
    let cited: BTreeSet<&str> = in_brackets.flat_map(|text| text.split("; ")).filter(has_year).collect();
    let table = std::fs::read_to_string(root.join("docs/reference/bibliography.md")).unwrap();
    let listed: BTreeSet<&str> =
        table.lines().filter_map(|row| Some(row.split('|').nth(1)?.trim())).filter(has_year).collect();
    assert!(cited.len() > 20);
    assert_eq!(cited, listed);
}
