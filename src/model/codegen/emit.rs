//! A plan to machine code, through Cranelift. All `unsafe` of the model language is here.

use std::sync::Mutex;

use cranelift_codegen::CodegenError;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    AbiParam, InstBuilder, MemFlagsData, SigRef, StackSlot, StackSlotData, StackSlotKind, Value,
};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError, default_libcall_names};

use super::arithmetic::{Arithmetic, Number};
use super::plan::{Array, Group, Plan, Step};
use super::{Width, unlocked};
use crate::model::eval::apply;
use crate::real::{Dd, Real};

/// A function ends after about this many steps, since the time to compile one grows faster than its length.
const FUNCTION_LENGTH: usize = 1000;
const WORD: usize = size_of::<f64>();

/// Takes the registers, the state and the outputs.
type Function = unsafe extern "C" fn(*mut u8, *const u8, *mut u8);

pub(super) struct Kernel {
    functions: Vec<Function>,
    width: Width,
    /// The code points into the plan's steps, and into the tables.
    plan: Plan,
    _tables: Vec<Vec<u32>>,
    module: Mutex<Option<JITModule>>,
}

impl Kernel {
    /// `None` if this machine cannot run generated code.
    pub fn new(mut plan: Plan, width: Width) -> Option<Self> {
        let longest = plan.registers.max(plan.outputs);
        i32::try_from(longest * WORD * width as usize).ok()?;
        let (mut module, mut tables) = (module()?, Vec::new());
        let defined = define_all(&mut module, &plan, width, &mut tables);
        // SAFETY: each function was defined with this signature, in the platform's C convention.
        let entry = |id| unsafe { std::mem::transmute::<*const u8, Function>(module.get_finalized_function(id)) };
        let functions = defined.map(|ids| ids.into_iter().map(entry).collect());
        plan.groups.iter_mut().for_each(|group| group.addresses = Vec::new());
        let mut kernel = Self { functions: Vec::new(), width, plan, _tables: tables, module: Mutex::new(Some(module)) };
        kernel.functions = functions?;
        Some(kernel)
    }

    /// Returns `false` if the interpreter must do the evaluation again.
    #[inline]
    pub fn run<R: Real>(&self, registers: &mut Vec<R>, y: &[R], outputs: &mut [R]) -> bool {
        if Width::of::<R>() != Some(self.width) || y.len() != self.plan.variables || outputs.len() != self.plan.outputs
        {
            return false;
        }
        if registers.len() < self.plan.registers {
            registers.resize(self.plan.registers, R::zero());
        }
        for function in &self.functions {
            // SAFETY: the code lives as long as `self`, and addresses only elements below the plan's lengths, each
            // as one double or as `Dd`'s two. The checks above match the type and the lengths.
            unsafe { function(registers.as_mut_ptr().cast(), y.as_ptr().cast(), outputs.as_mut_ptr().cast()) };
        }
        self.width == Width::Double || outputs.iter().all(R::is_finite)
    }
}

impl Drop for Kernel {
    fn drop(&mut self) {
        if let Some(module) = unlocked(&mut self.module).take() {
            // SAFETY: the only pointers to the code are in `self`, which nothing borrows any more.
            unsafe { module.free_memory() };
        }
    }
}

fn module() -> Option<JITModule> {
    extern "C" fn fused(a: f64, b: f64, c: f64) -> f64 {
        a.mul_add(b, c)
    }
    let mut flags = settings::builder();
    // The graph has shared what can be shared, so the optimizer would only take time.
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    let choices = [("opt_level", "none"), ("enable_verifier", verifies), ("use_colocated_libcalls", "false")];
    choices.into_iter().try_for_each(|(name, value)| flags.set(name, value)).ok()?;
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    builder.symbol("fma", fused as *const u8);
    Some(JITModule::new(builder)).filter(|module| module.target_config().pointer_type() == I64)
}

fn define_all(module: &mut JITModule, plan: &Plan, width: Width, tables: &mut Vec<Vec<u32>>) -> Option<Vec<FuncId>> {
    let (mut ids, mut rest) = (Vec::new(), &plan.groups[..]);
    while !rest.is_empty() {
        let mut length = 0;
        let fits = |group: &&Group| {
            length += group.operations();
            length - group.operations() < FUNCTION_LENGTH
        };
        let groups;
        (groups, rest) = rest.split_at(rest.iter().take_while(fits).count());
        ids.push(define(module, groups, width, tables)?);
    }
    module.finalize_definitions().ok()?;
    Some(ids)
}

fn define(module: &mut JITModule, groups: &[Group], width: Width, tables: &mut Vec<Vec<u32>>) -> Option<FuncId> {
    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    let signature = |pointers: usize| {
        let mut signature = module.make_signature();
        signature.params = vec![AbiParam::new(I64); pointers];
        signature
    };
    context.func.signature = signature(3);
    let mut code = FunctionBuilder::new(&mut context.func, &mut scratch);
    let entry = code.create_block();
    code.append_block_params_for_function_params(entry);
    code.switch_to_block(entry);
    let mut emitter = Emitter {
        arrays: code.block_params(entry).try_into().ok()?,
        interpreter: code.import_signature(signature(2)),
        operands: code.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 6 * WORD as u32, 4)),
        code,
        width,
    };
    groups.iter().for_each(|group| emitter.group(group, tables));
    emitter.code.ins().return_(&[]);
    emitter.code.seal_all_blocks();
    emitter.code.finalize(module.target_config());
    let id = module.declare_anonymous_function(&context.func.signature).ok()?;
    let defined = module.define_function(id, &mut context);
    // Falling back on the interpreter would hide faulty code from the tests.
    debug_assert!(!matches!(defined, Err(ModuleError::Compilation(CodegenError::Verifier(_)))), "{defined:?}");
    defined.ok().map(|()| id)
}

/// Does a step that has no instructions of its own, and puts the result in the place of its first operand.
extern "C" fn interpret<R: Real>(step: &Step, operands: &mut [R; 2]) {
    if let Step::Apply(op, _) = *step {
        operands[0] = apply(op, [0, 1, 0], operands, &mut ());
    }
}

/// Where a load or store finds its element.
#[derive(Clone, Copy)]
enum Address {
    Element(u32),
    /// A row of a table, and the column that holds the offset in bytes.
    Listed(Value, usize),
}

struct Emitter<'a> {
    code: FunctionBuilder<'a>,
    width: Width,
    arrays: [Value; 3],
    interpreter: SigRef,
    operands: StackSlot,
}

impl Emitter<'_> {
    fn bytes(&self, element: u32) -> u32 {
        element * (WORD * self.width as usize) as u32
    }

    fn group(&mut self, group: &Group, tables: &mut Vec<Vec<u32>>) {
        let pieces = group.addresses.chunks(group.addresses.len() / group.pieces);
        if !group.is_loop() {
            return pieces.for_each(|piece| self.piece(&group.steps, piece.iter().map(|&at| Address::Element(at))));
        }
        let first = &group.addresses[..group.addresses.len() / group.pieces];
        let varying: Vec<_> = (0..first.len()).filter(|&k| pieces.clone().any(|piece| piece[k] != first[k])).collect();
        let table: Vec<_> = pieces.flat_map(|piece| varying.iter().map(|&k| self.bytes(piece[k]))).collect();
        let bounds = table.as_ptr_range();
        let [start, end] = [bounds.start, bounds.end].map(|bound| self.pointer(bound.cast()));
        tables.push(table);

        let (body, after) = (self.code.create_block(), self.code.create_block());
        let row = self.code.append_block_param(body, I64);
        self.code.ins().jump(body, &[start.into()]);
        self.code.switch_to_block(body);
        let address =
            |k: usize| varying.binary_search(&k).map_or(Address::Element(first[k]), |c| Address::Listed(row, c));
        self.piece(&group.steps, (0..first.len()).map(address));
        // Each piece stores to its own element, so a row is never empty.
        let next = self.code.ins().iadd_imm_s(row, (varying.len() * size_of::<u32>()) as i64);
        let goes_on = self.code.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.code.ins().brif(goes_on, body, &[next.into()], after, &[]);
        self.code.switch_to_block(after);
    }

    fn pointer(&mut self, pointer: *const u8) -> Value {
        self.code.ins().iconst(I64, pointer.expose_provenance() as i64)
    }

    fn piece(&mut self, steps: &[Step], mut addresses: impl Iterator<Item = Address>) {
        let mut numbers: Vec<Number> = Vec::with_capacity(steps.len());
        for step in steps {
            let mut locate = |array| self.locate(array, addresses.next().expect("each access has its address"));
            let number = match *step {
                Step::Load(array) => {
                    let place = locate(array);
                    self.load(place)
                }
                Step::Store(array, source) => {
                    let place = locate(array);
                    self.store(numbers[source as usize], place);
                    numbers[source as usize]
                }
                Step::Apply(op, args) => {
                    let operands = args.map(|arg| *numbers.get(arg as usize).unwrap_or(&numbers[0]));
                    let native = Arithmetic { code: &mut self.code, width: self.width }.apply(op, operands, args[1]);
                    native.unwrap_or_else(|| self.call_interpreter(step, operands))
                }
            };
            numbers.push(number);
        }
    }

    fn locate(&mut self, array: Array, address: Address) -> (Value, i32) {
        let base = self.arrays[array as usize];
        match address {
            Address::Element(element) => (base, self.bytes(element) as i32),
            Address::Listed(row, column) => {
                let offset = self.code.ins().uload32(MemFlagsData::trusted(), row, (column * size_of::<u32>()) as i32);
                (self.code.ins().iadd(base, offset), 0)
            }
        }
    }

    fn load(&mut self, (base, offset): (Value, i32)) -> Number {
        let mut word = |k: usize| self.code.ins().load(F64, MemFlagsData::trusted(), base, offset + (k * WORD) as i32);
        let high = word(0);
        [high, if self.width == Width::Double { high } else { word(1) }]
    }

    fn store(&mut self, number: Number, (base, offset): (Value, i32)) {
        for (k, &word) in number[..self.width as usize].iter().enumerate() {
            self.code.ins().store(MemFlagsData::trusted(), word, base, offset + (k * WORD) as i32);
        }
    }

    fn call_interpreter(&mut self, step: &Step, [a, b, _]: [Number; 3]) -> Number {
        let operands = self.code.ins().stack_addr(I64, self.operands, 0);
        self.store(a, (operands, 0));
        self.store(b, (operands, self.bytes(1) as i32));
        let function = match self.width {
            Width::Double => interpret::<f64> as *const u8,
            Width::DoubleDouble => interpret::<Dd> as *const u8,
        };
        let (function, step) = (self.pointer(function), self.pointer(std::ptr::from_ref(step).cast()));
        self.code.ins().call_indirect(self.interpreter, function, &[step, operands]);
        self.load((operands, 0))
    }
}
