"""Raw CCSDS packets, decoded by their XTCE definition.

    XTCE -> Definition;  bytes -> Framer -> Batch of each packet type -> PacketClock -> Piece

`space_packet_parser` supplies the types, calibrators and comparisons. Only the modules that need it
import it, and they are imported only once `xtce` is given.
"""
