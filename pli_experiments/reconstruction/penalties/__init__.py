"""The penalties of the joint methods, which users can exchange for their own."""
