"""One reader for inventories, yield tables and fire records, in every file format."""
