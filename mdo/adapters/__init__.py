"""Other frameworks' models as disciplines. Each framework is imported only when it is used."""
