"""Outside forecasters, such as a desk of analysts or VIEWS: their questions, their record and their say in `auto`."""
