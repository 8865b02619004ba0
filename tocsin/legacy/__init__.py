"""Code that only programs written for earlier releases need. Nothing else imports it; `tocsin._moved` leads here."""
