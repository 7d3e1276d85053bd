#pragma once

#include <string>
#include <string_view>

/// A receiver's port often carries NMEA sentences between binary frames, such as UBX or RTCM.
namespace imu_batch {

/// Whether the start of a file has both binary bytes and whole sentences.
bool is_nmea_among_binary(std::string_view bytes);

/// The sentences alone, one in each line. Their checksums are left to the reader of NMEA.
std::string nmea_sentences(std::string_view bytes);

}  // namespace imu_batch
