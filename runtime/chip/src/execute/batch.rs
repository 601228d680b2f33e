//! A batch of compute instructions, and the threads that work through it.
//!
//! The chip interleaves all its clusters, whose registers together overflow a core's cache. So a
//! thread instead follows a result to an instruction that was waiting for it, while it is hot.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use f1c_target::isa::{Compute, MAX_OPERANDS, Reg};

use super::OffChip;
use super::units::Units;
use super::value::{Pool, Value};

/// Compute instructions in order of issue, with the dependences among them.
#[derive(Default)]
pub(super) struct Batch {
    /// The instructions in earlier batches.
    done: u64,
    tasks: Vec<Task>,
}

struct Task {
    compute: Compute<Reg>,
    /// Taken when the task runs, so that a value is freed after its last reader.
    values: Mutex<Option<Values>>,
    /// Operands that this batch has yet to compute.
    missing: AtomicU8,
    readers: Vec<usize>,
}

struct Values {
    result: Arc<Value>,
    operands: Operands,
}

/// Those that an instruction has, and then `None`.
type Operands = [Option<Arc<Value>>; MAX_OPERANDS];

impl Batch {
    pub fn len(&self) -> usize {
        self.tasks.len()
    }

    pub fn done(&self) -> u64 {
        self.done
    }

    /// Adds an instruction, and returns its future result.
    pub fn push(&mut self, compute: Compute<Reg>, operands: Operands) -> Arc<Value> {
        let (index, mut missing) = (self.tasks.len(), 0);
        for operand in operands.iter().flatten() {
            if let Value::Computed(number, _) = **operand
                && let Some(writer) = number.checked_sub(self.done)
            {
                self.tasks[writer as usize].readers.push(index);
                missing += 1;
            }
        }
        let result = Arc::new(Value::Computed(self.done + index as u64, OnceLock::new()));
        let values = Mutex::new(Some(Values { result: result.clone(), operands }));
        self.tasks.push(Task { compute, values, missing: missing.into(), readers: Vec::new() });
        result
    }

    /// Computes every result, on a thread for each pool, and leaves the batch empty.
    pub fn run(&mut self, units: &Units, memory: &dyn OffChip, pools: &mut [Pool]) {
        let tasks = &self.tasks[..];
        let ready = (0..tasks.len()).filter(|&i| tasks[i].missing.load(Ordering::Relaxed) == 0);
        let queue = Queue { ready: ready.map(Reverse).collect(), working: 0, waiting: 0 };
        let workers =
            &Workers { tasks, units, memory, queue: Mutex::new(queue), changed: Condvar::new() };
        let (own, others) = pools.split_first_mut().expect("there is a thread");
        std::thread::scope(|scope| {
            for pool in others {
                // If the system refuses a thread, the others do its share.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || workers.work(pool));
            }
            workers.work(own);
        });
        self.done += self.tasks.len() as u64;
        self.tasks.clear();
    }
}

struct Workers<'a> {
    tasks: &'a [Task],
    units: &'a Units,
    memory: &'a dyn OffChip,
    queue: Mutex<Queue>,
    changed: Condvar,
}

struct Queue {
    ready: BinaryHeap<Reverse<usize>>,
    /// Threads that may yet make a task ready.
    working: usize,
    waiting: usize,
}

/// Counts a thread as working until it ends its chain, even by a panic.
struct Working<'a>(&'a Workers<'a>);

impl Drop for Working<'_> {
    fn drop(&mut self) {
        let mut queue = self.0.queue();
        queue.working -= 1;
        if queue.working == 0 && queue.waiting > 0 {
            self.0.changed.notify_all();
        }
    }
}

impl Workers<'_> {
    fn work(&self, pool: &mut Pool) {
        while let Some((first, _working)) = self.claim() {
            let mut next = Some(first);
            while let Some(index) = next {
                self.compute(&self.tasks[index], pool);
                next = self.wake_readers(&self.tasks[index]);
            }
        }
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for the earliest ready task, unless all are done.
    fn claim(&self) -> Option<(usize, Working<'_>)> {
        let mut queue = self.queue();
        while queue.ready.is_empty() && queue.working > 0 {
            queue.waiting += 1;
            queue = self.changed.wait(queue).unwrap_or_else(PoisonError::into_inner);
            queue.waiting -= 1;
        }
        let Reverse(index) = queue.ready.pop()?;
        queue.working += 1;
        Some((index, Working(self)))
    }

    fn compute(&self, task: &Task, pool: &mut Pool) {
        let values = task.values.lock().ok().and_then(|mut values| values.take());
        let Values { result, operands } = values.expect("a task runs once");
        let mut buffer = pool.take();
        let words =
            operands.each_ref().map(|x| x.as_ref().map_or(&[][..], |x| x.words(self.memory)));
        self.units.apply(&task.compute, buffer.words_mut(), &words);
        if let Value::Computed(_, words) = &*result {
            words.get_or_init(|| buffer);
        }
        operands.into_iter().flatten().chain([result]).for_each(|value| pool.release(value));
    }

    /// Returns one reader that is now ready, and queues the others.
    fn wake_readers(&self, task: &Task) -> Option<usize> {
        let is_ready =
            |&reader: &usize| self.tasks[reader].missing.fetch_sub(1, Ordering::AcqRel) == 1;
        let mut ready = task.readers.iter().copied().filter(is_ready);
        let own = ready.next();
        for index in ready {
            let mut queue = self.queue();
            queue.ready.push(Reverse(index));
            if queue.waiting > 0 {
                self.changed.notify_one();
            }
        }
        own
    }
}
