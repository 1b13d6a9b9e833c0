"""The plant as an OPC UA server. It needs the extra `opcua`, so import it only on demand."""
