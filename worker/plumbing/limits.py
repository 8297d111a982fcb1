"""The sizes past which input is refused."""

MIB = 1024 * 1024
MAX_PACKED_BYTES = 32 * MIB
MAX_UNPACKED_BYTES = 64 * MIB
TOO_LARGE = f"the frame or file is past the limit of {MAX_PACKED_BYTES // MIB} MiB"
