throw new Error('A mistake in the script')
