//! Unwind tables and line tables, so that debuggers and profilers see CLL functions and lines.

use cll_abi::description::Description;
use cll_abi::ids::{FileId, IdVec, SiteId};
use cranelift_codegen::CompiledCode;
use cranelift_codegen::gimli::write::{
    self, Address, AttributeValue, DwarfUnit, EhFrame, EndianVec, FrameTable, LineProgram,
    LineString, RelocateWriter, Relocation, RelocationTarget, Sections,
};
use cranelift_codegen::gimli::{self, Encoding, Format, LineEncoding, LittleEndian, SectionId};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::isa::unwind::UnwindInfo;
use cranelift_object::object::write::{self as object, Object, StandardSection, SymbolId};
use cranelift_object::object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};

use super::Error;

const ENCODING: Encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 8 };

/// A routine in the object file. They all lie in one section, in the order of their list.
pub struct Placed<'a> {
    pub name: &'a str,
    pub symbol: SymbolId,
    /// Glue has none.
    pub site: Option<SiteId>,
    pub code: &'a CompiledCode,
}

impl Placed<'_> {
    fn bytes(&self) -> u64 {
        self.code.code_buffer().len() as u64
    }
}

/// The start of the routine at this place in the list.
fn start(index: usize) -> Address {
    Address::Symbol { symbol: index, addend: 0 }
}

/// `cranelift_object` can write these too, but with absolute addresses, which a
/// position-independent executable would have to patch in read-only memory.
pub fn add_unwind_tables(
    object: &mut Object,
    isa: &dyn TargetIsa,
    routines: &[Placed],
) -> Result<(), Error> {
    let mut common = isa.create_systemv_cie().ok_or_else(|| Error::internal("no unwind format"))?;
    common.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for (index, routine) in routines.iter().enumerate() {
        let info = routine.code.create_unwind_info(isa).map_err(Error::internal)?;
        if let Some(UnwindInfo::SystemV(info)) = info {
            table.add_fde(common, info.to_fde(start(index)));
        }
    }
    let mut frames = EhFrame(Section::default());
    table.write_eh_frame(&mut frames).map_err(Error::internal)?;
    let id = object.section_id(StandardSection::EhFrame);
    object.append_section_data(id, frames.0.bytes.slice(), ENCODING.address_size.into());
    frames.0.relocate_in(object, id, routines, &[])
}

pub fn add_line_tables(
    object: &mut Object,
    description: &Description,
    routines: &[Placed],
) -> Result<(), Error> {
    let mut dwarf = DwarfUnit::new(ENCODING);
    // Paths stay as they were given, so the bytes do not depend on where the compiler ran.
    let directory = b".".to_vec();
    let name = path(description.files.values().next().map_or("", String::as_str));
    let [in_directory, in_file] = [&directory, &name].map(|text| LineString::String(text.clone()));
    let mut lines =
        LineProgram::new(ENCODING, LineEncoding::default(), in_directory, None, in_file, None);
    let files: IdVec<FileId, write::FileId> = (description.files.values())
        .map(|file| lines.add_file(LineString::String(path(file)), lines.default_directory(), None))
        .collect();

    let root = dwarf.unit.root();
    let mut ranges = Vec::new();
    for (index, routine) in routines.iter().enumerate() {
        let Some(site) = routine.site else { continue };
        lines.begin_sequence(Some(start(index)));
        for (offset, site) in rows(routine, site) {
            let site = description.sites[site];
            let row = lines.row();
            row.address_offset = offset.into();
            row.file = files[site.file];
            row.line = site.line.into();
            row.column = site.column.into();
            lines.generate_row();
        }
        lines.end_sequence(routine.bytes());
        ranges.push(write::Range::StartLength { begin: start(index), length: routine.bytes() });

        let site = description.sites[site];
        let entry = dwarf.unit.add(root, gimli::DW_TAG_subprogram);
        let entry = dwarf.unit.get_mut(entry);
        entry.set(gimli::DW_AT_name, AttributeValue::String(routine.name.into()));
        entry.set(gimli::DW_AT_decl_file, AttributeValue::FileIndex(Some(files[site.file])));
        entry.set(gimli::DW_AT_decl_line, AttributeValue::Udata(site.line.into()));
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(start(index)));
        entry.set(gimli::DW_AT_high_pc, AttributeValue::Udata(routine.bytes()));
    }
    dwarf.unit.line_program = lines;

    let ranges = dwarf.unit.ranges.add(write::RangeList(ranges));
    let unit = dwarf.unit.get_mut(root);
    let producer = concat!("cll ", env!("CARGO_PKG_VERSION"));
    unit.set(gimli::DW_AT_producer, AttributeValue::String(producer.into()));
    unit.set(gimli::DW_AT_name, AttributeValue::String(name));
    unit.set(gimli::DW_AT_comp_dir, AttributeValue::String(directory));
    unit.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    unit.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    add_debug_sections(object, &mut dwarf, routines)
}

/// The offsets at which the site changes. The prologue belongs to the function's own.
fn rows(routine: &Placed, own: SiteId) -> Vec<(u32, SiteId)> {
    let spans = routine.code.buffer.get_srclocs_sorted().iter();
    let located = spans.filter(|span| !span.loc.is_default());
    let mut rows = vec![(0, own)];
    rows.extend(located.map(|span| (span.start, SiteId(span.loc.bits()))));
    rows.dedup_by_key(|&mut (_, site)| site);
    rows
}

/// DWARF ends a string with a zero, and a list of files with an empty string.
fn path(file: &str) -> Vec<u8> {
    if file.is_empty() { "?".into() } else { file.replace('\0', "?").into() }
}

fn add_debug_sections(
    object: &mut Object,
    dwarf: &mut DwarfUnit,
    routines: &[Placed],
) -> Result<(), Error> {
    let mut sections = Sections::new(Section::default());
    dwarf.write(&mut sections).map_err(Error::internal)?;
    let mut placed = Vec::new();
    sections.for_each(|name, section| {
        if !section.bytes.slice().is_empty() {
            let id = object.add_section(Vec::new(), name.name().into(), SectionKind::Debug);
            object.append_section_data(id, section.bytes.slice(), 1);
            placed.push((name, id));
        }
        Ok::<_, Error>(())
    })?;
    for &(name, id) in &placed {
        if let Some(section) = sections.get(name) {
            section.relocate_in(object, id, routines, &placed)?;
        }
    }
    Ok(())
}

#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl Default for Section {
    fn default() -> Self {
        Self { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

impl Section {
    fn relocate_in(
        &self,
        object: &mut Object,
        id: object::SectionId,
        routines: &[Placed],
        sections: &[(SectionId, object::SectionId)],
    ) -> Result<(), Error> {
        for &Relocation { offset, size, target, addend, eh_pe } in &self.relocations {
            let symbol = match target {
                RelocationTarget::Symbol(index) => routines[index].symbol,
                RelocationTarget::Section(wanted) => {
                    let section = sections.iter().find(|&&(name, _)| name == wanted);
                    object.section_symbol(section.ok_or_else(|| Error::internal(wanted.name()))?.1)
                }
            };
            let kind = match eh_pe.map(gimli::DwEhPe::application) {
                Some(gimli::DW_EH_PE_pcrel) => RelocationKind::Relative,
                _ => RelocationKind::Absolute,
            };
            let encoding = RelocationEncoding::Generic;
            let flags = RelocationFlags::Generic { kind, encoding, size: size * 8 };
            let relocation = object::Relocation { offset: offset as u64, symbol, addend, flags };
            object.add_relocation(id, relocation).map_err(Error::internal)?;
        }
        Ok(())
    }
}
