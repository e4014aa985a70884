//! Lists the names that each unit declares outside classes, and what it means by them.

use crate::Result;
use crate::collections::{HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::strings::Text;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{AggregateKind, Dialect, GroupKind, Traits, is_type};
use gimli::constants::*;
use rayon::prelude::*;

/// A hash of a namespace's qualified name, the same in any language. A collision only restricts a class needlessly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ScopeKey(u64);

impl ScopeKey {
    /// The scope outside all namespaces.
    pub const GLOBAL: Self = Self(0);

    fn inner(self, name: Signature) -> Self {
        Self(name.and(self.0.into()).number() as u64)
    }
}

/// The kinds of declaration that lookups tell apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A function, a variable, an enumerator or a C++ namespace.
    Ordinary,
    /// A type that is no aggregate.
    Typedef,
    /// A typedef of C++, where a `using` may compete with it.
    CxxTypedef,
    /// A typedef of C++ that repeats the name of its aggregate. gdb finds it only in the current unit.
    RepeatingTypedef,
    /// An aggregate of C.
    Tag,
    /// An aggregate of C++ or Rust.
    Class,
    /// A namespace of Rust, which often has the name of a function, to hold what that declares.
    Module,
}

impl Kind {
    /// Whether lldb finds it as a type. It takes the first of a name in the file.
    pub fn is_type_to_lldb(self) -> bool {
        matches!(
            self,
            Self::Tag | Self::Class | Self::Typedef | Self::CxxTypedef
        )
    }
}

/// What a name stands for. Things that never move need not be told apart from others of their kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Meaning {
    /// A function, a variable, a constant, or a type that is bound to its unit.
    Unmoved,
    Namespace,
    /// The type or an enumerator of the class with this number. Among files, a hash of its content.
    Type(u64),
}

/// One declaration of a name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Binding {
    /// A hash of the unqualified name.
    pub name: u64,
    pub scope: ScopeKey,
    pub kind: Kind,
    pub meaning: Meaning,
    /// The class that declares it, or `ClassId::NONE` if moving the declaration changes no lookup.
    pub class: ClassId,
    /// The first group in the input that makes this declaration.
    pub first: GroupId,
}

/// gdb takes a built-in type before one of another unit. These differ from its own under some compiler flags.
const VARYING_BUILT_INS: [&[u8]; 3] = [b"char", b"wchar_t", b"long double"];

/// All declarations of names in a file, sorted.
pub fn bindings(analysis: &Analysis<'_>) -> Result<Vec<Binding>> {
    let mut bindings = analysis
        .units
        .try_map(|unit| bindings_of(analysis, unit))?
        .concat();
    // The first class of one meaning stands for the others.
    let mut firsts = HashMap::default();
    for binding in &mut bindings {
        if let Meaning::Type(class) = &mut binding.meaning
            && let Some(meaning) = analysis.classes.list[*class as usize].meaning
        {
            *class = *firsts.entry(meaning).or_insert(*class);
        }
    }
    bindings.par_sort_unstable();
    bindings.dedup_by(|later, earlier| {
        let first = earlier.first;
        Binding { first, ..*later } == *earlier
    });
    Ok(bindings)
}

/// A namespace as lookups see it.
#[derive(Clone, Copy)]
struct OpenNamespace {
    group: GroupIndex,
    /// Its key with every name on the way to it.
    full: ScopeKey,
    /// Its key without the unnamed and inline namespaces, whose names are seen from outside.
    short: ScopeKey,
}

impl OpenNamespace {
    const GLOBAL: Self = Self {
        group: GroupIndex::ROOT,
        full: ScopeKey::GLOBAL,
        short: ScopeKey::GLOBAL,
    };
}

/// Collects the bindings of one unit.
struct Collector<'c, 'a> {
    analysis: &'c Analysis<'a>,
    dialect: Option<Dialect>,
    /// The group that is being read.
    group: GroupId,
    /// Each binding's name is hashed at the end, so that the cache misses overlap.
    found: Vec<(Text<'a>, Binding)>,
}

/// Only survivors and bound groups count, since any other group declares the same as its survivor.
fn bindings_of(analysis: &Analysis<'_>, unit: UnitId) -> Result<Vec<Binding>> {
    let table = &analysis.tables[unit];
    let mut collector = Collector {
        analysis,
        dialect: Dialect::of(&analysis.units[unit]),
        group: GroupId {
            unit,
            group: GroupIndex::ROOT,
        },
        found: Vec::new(),
    };
    let mut scope = OpenNamespace::GLOBAL;
    let mut outer_scopes = Vec::new();
    for (group, &class) in table.indices().zip(analysis.classes.of_unit(unit)).skip(1) {
        let id = GroupId { unit, group };
        let is_namespace = table[group].kind == GroupKind::Namespace;
        let is_repeat = class != ClassId::NONE && analysis.classes[class].survivor != id;
        let is_scope = is_namespace || is_declared_scope(analysis, id);
        if is_repeat && !is_scope || table.is_member(group) || analysis.is_dropped(id) {
            continue;
        }
        while scope.group != table[group].parent
            && let Some(outer) = outer_scopes.pop()
        {
            scope = outer;
        }
        collector.group = id;
        if is_namespace {
            outer_scopes.push(scope);
            scope = collector.namespace(id, scope)?;
        } else {
            collector.group(id, scope)?;
        }
    }

    let mut bindings = Vec::with_capacity(collector.found.len());
    let add = |&(_, binding): &(Text<'_>, Binding), _: &[u8], name: Signature| {
        let name = name.number() as u64;
        bindings.push(Binding { name, ..binding });
    };
    let sections = analysis.units.sections;
    sections.each_string(&collector.found, |&(name, _)| name, add)?;
    Ok(bindings)
}

/// Whether it declares a class that is nowhere defined, and lists types that are reached through that class's name.
fn is_declared_scope(analysis: &Analysis<'_>, id: GroupId) -> bool {
    let table = &analysis.tables[id.unit];
    let class = analysis.classes.of(id);
    table[id.group].kind == GroupKind::Aggregate
        && table[id.group].traits.has(Traits::DECLARATION)
        && class != ClassId::NONE
        && analysis.survivor(class).traits.has(Traits::DECLARATION)
        && table
            .members(id.group)
            .any(|member| table[member].traits.has(Traits::TYPE))
}

impl<'a> Collector<'_, 'a> {
    fn bind(
        &mut self,
        name: Text<'a>,
        scope: OpenNamespace,
        kind: Kind,
        meaning: Meaning,
        class: ClassId,
    ) {
        let mut binding = Binding {
            name: 0,
            scope: scope.full,
            kind,
            meaning,
            class,
            first: self.group,
        };
        self.found.push((name, binding));
        if scope.short != scope.full {
            binding.scope = scope.short;
            self.found.push((name, binding));
        }
    }

    /// Binds a namespace's name, and returns the scope inside it.
    fn namespace(&mut self, id: GroupId, outer: OpenNamespace) -> Result<OpenNamespace> {
        let summary = self.analysis.summary(id)?;
        let Some(name) = summary.name else {
            return Ok(OpenNamespace {
                group: id.group,
                full: outer.full.inner(Signature::default()),
                short: outer.short,
            });
        };
        let kind = match self.dialect {
            Some(Dialect::Rust) => Kind::Module,
            _ => Kind::Ordinary,
        };
        self.bind(
            name,
            outer,
            kind,
            Meaning::Namespace,
            self.analysis.classes.of(id),
        );
        let name = self.analysis.units.sections.signature(name)?;
        Ok(OpenNamespace {
            group: id.group,
            full: outer.full.inner(name),
            short: if summary.exports_symbols {
                outer.short
            } else {
                outer.short.inner(name)
            },
        })
    }

    /// Binds the names of a group that is no namespace.
    fn group(&mut self, id: GroupId, scope: OpenNamespace) -> Result<()> {
        let group = self.analysis.group(id);
        let is_type = group.traits.has(Traits::TYPE);
        let is_function = group.traits.has(Traits::SUBPROGRAM);
        // Readers make no symbol of a function without code, so it does not matter where one is declared.
        let class = if is_type {
            self.analysis.classes.of(id)
        } else {
            ClassId::NONE
        };
        let meaning = if is_type {
            self.meaning(id)
        } else {
            Meaning::Unmoved
        };
        let is_opaque = is_type
            && group.traits.has(Traits::DECLARATION)
            && !is_declared_scope(self.analysis, id);
        if !group.traits.has(Traits::NAMELESS) && !is_opaque {
            let summary = self.analysis.summary(id)?;
            self.own_name(id, &summary, scope, meaning, class)?;
        }
        let holds_names = if is_function {
            Traits::HOLDS_TYPE
        } else {
            Traits::HOLDS_AGGREGATE
        };
        if group.kind != GroupKind::Subtree || !group.traits.has(holds_names) {
            return Ok(());
        }
        for (tag, name) in self.analysis.inner_names(id)? {
            if !is_function {
                self.bind(name, scope, self.kind(tag), meaning, class);
            } else if tag != DW_TAG_enumerator {
                // lldb finds a function's local types as if they were global.
                let class = self.analysis.classes.of(id);
                self.bind(name, OpenNamespace::GLOBAL, self.kind(tag), meaning, class);
            }
        }
        Ok(())
    }

    fn own_name(
        &mut self,
        id: GroupId,
        summary: &Summary<'a>,
        scope: OpenNamespace,
        mut meaning: Meaning,
        class: ClassId,
    ) -> Result<()> {
        let (Some(tag), Some(name)) = (summary.tag, summary.name) else {
            return Ok(());
        };
        if tag == DW_TAG_typedef
            && let Some(aggregate) = self.aggregate_named_by(id, name)?
        {
            meaning = self.meaning(aggregate);
            if self.dialect == Some(Dialect::Cxx) {
                self.bind(name, scope, Kind::RepeatingTypedef, meaning, class);
            }
            if self.analysis.group(aggregate).traits.has(Traits::NAMELESS) {
                self.linkage_name(name, scope, aggregate);
            }
        }
        if tag == DW_TAG_base_type
            && VARYING_BUILT_INS.contains(&self.analysis.units.sections.resolve(name)?)
        {
            self.bind(name, scope, Kind::Ordinary, Meaning::Unmoved, ClassId::NONE);
        }
        self.bind(name, scope, self.kind(tag), meaning, class);
        Ok(())
    }

    fn meaning(&self, id: GroupId) -> Meaning {
        match self.analysis.classes.meant_by(id) {
            ClassId::NONE => Meaning::Unmoved,
            class => Meaning::Type(class.0.into()),
        }
    }

    fn kind(&self, tag: DwTag) -> Kind {
        match (self.dialect, AggregateKind::of(tag)) {
            (Some(Dialect::C), Some(_)) => Kind::Tag,
            (_, Some(_)) => Kind::Class,
            (Some(Dialect::Cxx), None) if tag == DW_TAG_typedef => Kind::CxxTypedef,
            (_, None) if is_type(tag) => Kind::Typedef,
            (_, None) => Kind::Ordinary,
        }
    }

    /// The aggregate that a typedef gives no second name: one of the same name, as in `typedef struct node node`,
    /// or an unnamed one that has its linkage name from a typedef.
    fn aggregate_named_by(&self, typedef: GroupId, name: Text<'a>) -> Result<Option<GroupId>> {
        let analysis = self.analysis;
        let mut target = None;
        analysis.each_target(typedef, |group, _| target = Some(group))?;
        let is_aggregate =
            |&target: &GroupId| analysis.group(target).traits.has(Traits::HOLDS_AGGREGATE);
        let Some(target) = target.filter(is_aggregate) else {
            return Ok(None);
        };
        let summary = analysis.summary(target)?;
        let is_named_by_it = match summary.name(&analysis.units)? {
            Some(own) => own == analysis.units.sections.resolve(name)?,
            None => summary.linkage_name.is_some(),
        };
        Ok(is_named_by_it.then_some(target))
    }

    /// gdb makes a global class of an unnamed one with a linkage name, whatever its namespace. If it has one, gdb's
    /// index does not lead there, so only the unit's own copy is found.
    fn linkage_name(&mut self, name: Text<'a>, scope: OpenNamespace, aggregate: GroupId) {
        let class = self.analysis.classes.of(aggregate);
        self.bind(
            name,
            OpenNamespace::GLOBAL,
            Kind::Class,
            self.meaning(aggregate),
            class,
        );
        if scope.full != ScopeKey::GLOBAL {
            self.bind(
                name,
                OpenNamespace::GLOBAL,
                Kind::Ordinary,
                Meaning::Unmoved,
                ClassId::NONE,
            );
        }
    }
}
