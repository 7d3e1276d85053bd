#include "imu_batch/io/bags/decompression.hpp"

#include <bzlib.h>
#include <lz4frame.h>
#include <zstd.h>

namespace imu_batch {
namespace {

class ZstdCodec final : public Codec {
 public:
  ZstdCodec() {
    if (context_ == nullptr) throw std::bad_alloc();
  }
  ~ZstdCodec() override { ZSTD_freeDCtx(context_); }

  Progress step(std::string_view input, std::string& output) override {
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{output.data(), output.size(), 0};
    const std::size_t status = ZSTD_decompressStream(context_, &out, &in);
    if (ZSTD_isError(status) != 0) throw BagFault("zstd cannot unpack it ({})", ZSTD_getErrorName(status));
    return {in.pos, out.pos, status == 0};
  }

 private:
  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

class Lz4Codec final : public Codec {
 public:
  Lz4Codec() {
    if (LZ4F_isError(LZ4F_createDecompressionContext(&context_, LZ4F_VERSION)) != 0) throw std::bad_alloc();
  }
  ~Lz4Codec() override { LZ4F_freeDecompressionContext(context_); }

  Progress step(std::string_view input, std::string& output) override {
    std::size_t read = input.size();
    std::size_t written = output.size();
    const std::size_t status =
        LZ4F_decompress(context_, output.data(), &written, input.empty() ? "" : input.data(), &read, nullptr);
    if (LZ4F_isError(status) != 0) throw BagFault("lz4 cannot unpack it ({})", LZ4F_getErrorName(status));
    return {read, written, status == 0};
  }

 private:
  LZ4F_dctx* context_ = nullptr;
};

class Bz2Codec final : public Codec {
 public:
  Bz2Codec() { start(); }
  ~Bz2Codec() override { BZ2_bzDecompressEnd(&stream_); }

  Progress step(std::string_view input, std::string& output) override {
    stream_.next_in = const_cast<char*>(input.data());  // It only reads them.
    stream_.avail_in = static_cast<unsigned>(input.size());
    stream_.next_out = output.data();
    stream_.avail_out = static_cast<unsigned>(output.size());
    const int status = BZ2_bzDecompress(&stream_);
    if (status != BZ_OK && status != BZ_STREAM_END)
      throw BagFault("bzip2 cannot unpack it (error {})", status);
    const Progress progress{input.size() - stream_.avail_in, output.size() - stream_.avail_out,
                            status == BZ_STREAM_END};
    if (progress.ends_frame) {
      BZ2_bzDecompressEnd(&stream_);
      start();
    }
    return progress;
  }

 private:
  void start() {
    stream_ = {};
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }

  bz_stream stream_{};
};

}  // namespace

std::unique_ptr<Codec> Codec::named(std::string_view compression) {
  if (compression == "zstd") return std::make_unique<ZstdCodec>();
  if (compression == "lz4") return std::make_unique<Lz4Codec>();
  if (compression == "bz2") return std::make_unique<Bz2Codec>();
  throw BagFault("its compression is '{}', and none of lz4, zstd and bz2", excerpt(compression));
}

void Decompressed::overrun() const {
  packed_.overrun();
  std::terminate();  // A virtual call does not promise that it never returns.
}

std::string_view Decompressed::fetch() {
  while (true) {
    // What the codec holds comes first, since looking for more input throws where a file was cut.
    const std::string_view input = has_more_output_ ? std::string_view() : packed_.peek();
    if (input.empty() && !has_more_output_) {
      if (is_within_frame_) overrun();
      return {};
    }
    const Codec::Progress progress = codec_.step(input, buffer_);
    packed_.advance(progress.read);
    is_within_frame_ = !progress.ends_frame;
    has_more_output_ = is_within_frame_ && progress.written == buffer_.size();
    if (progress.written > 0) return {buffer_.data(), progress.written};
  }
}

}  // namespace imu_batch
