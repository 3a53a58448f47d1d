//! An [`Aggregate`] as DataFusion wants it, with and without `GROUP BY`.

use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::datatypes::{DataType, Field, FieldRef};
use arrow::row::SortField;
use datafusion::common::{Result, ScalarValue, plan_datafusion_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature, Volatility,
};

use super::{Aggregate, Rows, name_beside_scalar};
use crate::operators::literal;
use crate::{scalar_function, type_name};

/// The function to register for an aggregate.
pub fn aggregate_function<A: Aggregate>() -> AggregateUDF {
    let name = A::NAME.to_lowercase();
    let name = if scalar_function(&name).is_ok() { name_beside_scalar(&name) } else { name };
    let signature = Signature::user_defined(Volatility::Immutable);
    Adapter::<A> { name, signature, aggregate: PhantomData }.into()
}

#[derive(Debug)]
struct Adapter<A> {
    name: String,
    signature: Signature,
    aggregate: PhantomData<A>,
}

impl<A: Aggregate> Adapter<A> {
    fn instance(given: &[DataType]) -> Result<A> {
        A::new(given).ok_or_else(|| {
            let given: Vec<String> = given.iter().map(type_name).collect();
            let (name, signature) = (A::NAME, A::SIGNATURE);
            plan_datafusion_err!(
                "{name} does not take ({}); use {name}{signature}",
                given.join(", ")
            )
        })
    }

    fn instance_for(fields: &[FieldRef]) -> Result<A> {
        Self::instance(&fields.iter().map(|field| field.data_type().clone()).collect::<Vec<_>>())
    }

    fn groups(call: &AccumulatorArgs) -> Result<Groups<A>> {
        let constants = Vec::from_iter(call.exprs.iter().map(literal));
        let mut aggregate = Self::instance_for(call.expr_fields)?.with_constants(&constants)?;
        if A::KEEPS_EVERY_ROW && (call.is_distinct || !call.order_bys.is_empty()) {
            let order = call.order_bys.iter().map(|key| {
                Ok(SortField::new_with_options(key.expr.data_type(call.schema)?, key.options))
            });
            aggregate =
                aggregate.with_modifiers(call.is_distinct, order.collect::<Result<_>>()?)?;
        }
        Ok(Groups { aggregate: Arc::new(aggregate), states: Vec::new(), heap_bytes: 0 })
    }
}

impl<A> PartialEq for Adapter<A> {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl<A> Eq for Adapter<A> {}

impl<A> Hash for Adapter<A> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl<A: Aggregate> AggregateUDFImpl for Adapter<A> {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        Ok(given.to_vec())
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        Ok(Self::instance(given)?.result_type())
    }

    fn state_fields(&self, call: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let types = Self::instance_for(call.input_fields)?.partial_types().into_iter().enumerate();
        let name = |position: usize| format_state_name(call.name, &position.to_string());
        Ok(types
            .map(|(position, partial)| Arc::new(Field::new(name(position), partial, true)))
            .collect())
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        match A::KEEPS_EVERY_ROW {
            true => AggregateOrderSensitivity::Beneficial,
            false => AggregateOrderSensitivity::Insensitive,
        }
    }

    fn with_beneficial_ordering(
        self: Arc<Self>,
        _: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn accumulator(&self, call: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let mut groups = Self::groups(&call)?;
        groups.states.push(A::State::default());
        Ok(Box::new(OneGroup(groups)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        call: AccumulatorArgs,
    ) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(Self::groups(&call)?))
    }
}

#[derive(Debug)]
struct Groups<A: Aggregate> {
    aggregate: Arc<A>,
    states: Vec<A::State>,
    heap_bytes: usize,
}

impl<A: Aggregate> Groups<A> {
    fn rows<'a>(
        &'a mut self,
        groups: &'a [usize],
        filter: Option<&'a BooleanArray>,
        group_count: usize,
    ) -> (&'a A, Rows<'a, A>) {
        self.states.resize_with(group_count, A::State::default);
        let (states, heap_bytes) = (&mut self.states, &mut self.heap_bytes);
        (&self.aggregate, Rows { states, heap_bytes, groups, filter })
    }

    fn emit<T>(&mut self, emit: EmitTo, output: impl FnOnce(&A, &[A::State]) -> T) -> T {
        let states = emit.take_needed(&mut self.states);
        self.heap_bytes -= states.iter().map(A::heap_bytes).sum::<usize>();
        let output = output(&self.aggregate, &states);
        drop(states);
        self.aggregate.release();
        output
    }
}

impl<A: Aggregate> GroupsAccumulator for Groups<A> {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        let (aggregate, rows) = self.rows(groups, filter, group_count);
        aggregate.local(arguments, rows)
    }

    fn merge_batch(
        &mut self,
        partials: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> Result<()> {
        let (aggregate, rows) = self.rows(groups, None, group_count);
        aggregate.global(partials, rows)
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        self.emit(emit, A::partials)
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        self.emit(emit, A::finish)
    }

    fn convert_to_state(
        &self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> Result<Vec<ArrayRef>> {
        let own_groups: Vec<usize> = (0..arguments[0].len()).collect();
        let mut alone =
            Self { aggregate: self.aggregate.clone(), states: Vec::new(), heap_bytes: 0 };
        alone.update_batch(arguments, &own_groups, filter, own_groups.len())?;
        alone.state(EmitTo::All)
    }

    fn size(&self) -> usize {
        self.states.capacity() * size_of::<A::State>()
            + self.heap_bytes
            + self.aggregate.shared_bytes()
    }
}

/// A window function reads the result many times, so this never gives its state away.
#[derive(Debug)]
struct OneGroup<A: Aggregate>(Groups<A>);

impl<A: Aggregate> Accumulator for OneGroup<A> {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.0.update_batch(arguments, &vec![0; arguments[0].len()], None, 1)
    }

    fn merge_batch(&mut self, partials: &[ArrayRef]) -> Result<()> {
        self.0.merge_batch(partials, &vec![0; partials[0].len()], 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let partials = self.0.aggregate.partials(&self.0.states)?;
        partials.iter().map(|partial| ScalarValue::try_from_array(partial, 0)).collect()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&self.0.aggregate.finish(&self.0.states)?, 0)
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}
