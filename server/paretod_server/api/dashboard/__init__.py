"""The dashboard's page and scripts, which the report is made of too."""
