#pragma once

namespace imu_batch::app {

/// Touching fresh memory in small pages takes a tenth of a short run. So the heap keeps what one stage frees
/// for the next, and starts in huge pages. These are only hints to the system, and change no result.
void prepare_heap();

}  // namespace imu_batch::app
