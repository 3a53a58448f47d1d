//! A formula as steps over registers, each of which holds a run of cells.

use super::operation::Operation;

/// The cells in a register. A few registers fit in the processor's first cache.
const RUN: usize = 1024;

/// An operand while a program is built.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Value {
    Number(f64),
    Band(usize),
    /// The result of an earlier step.
    Step(usize),
}

impl Value {
    pub(super) const NULL: Self = Self::Number(f64::NAN);
}

/// The steps so far. No tree is built, so a long formula needs no deep recursion.
#[derive(Default)]
pub(super) struct Builder {
    steps: Vec<(Operation, Vec<Value>)>,
    bands: Vec<usize>,
}

impl Builder {
    pub(super) fn band(&mut self, number: usize) -> Value {
        self.bands.push(number);
        Value::Band(number)
    }

    /// Adds a step, or computes it at once if it depends on no band.
    pub(super) fn apply(&mut self, operation: Operation, operands: &[Value]) -> Value {
        if let (Operation::Power, &[base, Value::Number(2.0)]) = (operation, operands) {
            return self.apply(Operation::Multiply, &[base, base]);
        }
        if operands.iter().all(|operand| matches!(operand, Value::Number(_))) {
            let numbers: [_; 3] = std::array::from_fn(|index| match operands.get(index) {
                Some(&Value::Number(number)) => [number],
                _ => [f64::NAN],
            });
            let mut result = [f64::NAN];
            operation.apply(numbers.each_ref().map(|number| &number[..]), &mut result);
            return Value::Number(result[0]);
        }
        let operands = operands.iter().map(|&operand| self.spread(operand)).collect();
        self.push(operation, operands)
    }

    /// Gives a number a register, so that every loop reads only slices.
    fn spread(&mut self, value: Value) -> Value {
        match value {
            Value::Number(number) => self.push(Operation::Constant(number.to_bits()), Vec::new()),
            other => other,
        }
    }

    fn push(&mut self, operation: Operation, operands: Vec<Value>) -> Value {
        self.steps.push((operation, operands));
        Value::Step(self.steps.len() - 1)
    }

    /// Assigns registers, using each again once its value has been read for the last time.
    pub(super) fn finish(mut self, result: Value) -> Program {
        let result = self.spread(result);
        let Self { steps, mut bands } = self;
        bands.sort_unstable();
        bands.dedup();
        let mut last_reader = vec![usize::MAX; steps.len()];
        for (reader, (_, operands)) in steps.iter().enumerate() {
            for &operand in operands.iter().filter(|&&operand| operand != result) {
                if let Value::Step(step) = operand {
                    last_reader[step] = reader;
                }
            }
        }
        let source = |value: Option<&Value>, placed: &[Step]| match value {
            Some(&Value::Band(number)) => Source::Input(bands.partition_point(|&b| b < number)),
            Some(&Value::Step(step)) => Source::Register(placed[step].target),
            _ => Source::Unused,
        };
        let (mut placed, mut free, mut registers) = (Vec::<Step>::new(), Vec::new(), 0);
        for (reader, (operation, operands)) in steps.into_iter().enumerate() {
            let target = free.pop().unwrap_or(registers);
            registers = registers.max(target + 1);
            let sources = std::array::from_fn(|index| source(operands.get(index), &placed));
            placed.push(Step { operation, sources, target });
            for operand in operands {
                if let Value::Step(step) = operand
                    && last_reader[step] == reader
                {
                    last_reader[step] = usize::MAX;
                    free.push(placed[step].target);
                }
            }
        }
        let result = source(Some(&result), &placed);
        Program { bands, steps: placed, registers, result }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Source {
    Input(usize),
    Register(usize),
    Unused,
}

#[derive(Debug, Clone, PartialEq)]
struct Step {
    operation: Operation,
    sources: [Source; 3],
    /// A register that is none of the sources.
    target: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Program {
    pub(super) bands: Vec<usize>,
    steps: Vec<Step>,
    registers: usize,
    result: Source,
}

impl Program {
    pub(super) fn run(&self, inputs: &[&[f64]], count: usize) -> Vec<f64> {
        let lengths = (0..self.bands.len()).map(|band| inputs.get(band).map_or(0, |b| b.len()));
        let available = lengths.fold(count, usize::min);
        let mut registers = vec![vec![0.0; RUN.min(available)]; self.registers];
        let mut result = Vec::with_capacity(count);
        for start in (0..available).step_by(RUN) {
            let length = RUN.min(available - start);
            for step in &self.steps {
                let mut target = std::mem::take(&mut registers[step.target]);
                let operands = step.sources.map(|s| s.read(inputs, &registers, start, length));
                step.operation.apply(operands, &mut target[..length]);
                registers[step.target] = target;
            }
            result.extend_from_slice(self.result.read(inputs, &registers, start, length));
        }
        result.resize(count, f64::NAN);
        result
    }
}

impl Source {
    fn read<'a>(
        self,
        inputs: &[&'a [f64]],
        registers: &'a [Vec<f64>],
        start: usize,
        length: usize,
    ) -> &'a [f64] {
        match self {
            Self::Input(band) => &inputs[band][start..start + length],
            Self::Register(register) => &registers[register][..length],
            Self::Unused => &[],
        }
    }
}
