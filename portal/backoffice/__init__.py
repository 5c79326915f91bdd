"""The pages on which data providers publish, and see what they owe.

Each screen has a folder. What they share is here:

    base          `OfficeView`, the base of every page, which checks the person's role
    office        `Office`, the provider with its areas and resources, for one request
    forms/        `NestedForm`, the base of the forms, and their fields
    drafts/       `PublishingView`, by which every page previews, approves and commits a form
    draft_store/  the drafts and previews themselves, and forms that came without a sign-in
"""
